import { expect, test } from '@jest/globals';
import { MessageDriven, MessagingServer } from '@nest-beans/messaging';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { EventPattern } from '@nestjs/microservices';
import { SpanKind, SpanStatusCode } from '@opentelemetry/api';
import { describeOn, gate } from '@test-support';
import { inSpan, recordTelemetry } from '../../../tools/test-support/telemetry.js';
import { describeEachProvider, harness, until } from './support/harness.js';

const { spans, paths, metric } = recordTelemetry();

describeEachProvider('telemetry', ({ boot, name, brokerUrl }) => {
  test('every delivery is in the trace of the send, and retries and dead letters are counted', async () => {
    const queue = name();
    @MessageDriven({ queue, maxAttempts: 2 })
    class Mailer {
      async onMessage() {
        await inSpan('smtp');
        throw new RangeError('No such mailbox: ada@example.org');
      }
    }
    const { producer } = await boot([Mailer]);

    const id = await inSpan('request', () => producer.send(queue, 'ada@example.org'));

    const series = `${queue} queue`;
    await until(() => metric('nest_beans.dead_letter.arrivals'), { [`${series} failed`]: 1 });
    expect(await metric('nest_beans.dead_letter.depth')).toEqual({ [series]: 1 });
    expect(await metric('nest_beans.message.retries')).toEqual({ [`${series} Mailer`]: 1 });
    expect(await metric('nest_beans.transaction.completions')).toEqual({
      'Mailer.onMessage rolled-back': 2,
    });

    const send = `request > send ${queue}`;
    const smtp = `${send} > process ${queue} > Mailer.onMessage > transaction Mailer.onMessage > smtp`;
    expect(paths('smtp')).toEqual([smtp, smtp]);
    await until(() => paths(`relay ${queue}`), brokerUrl ? [`${send} > relay ${queue}`] : []);
    expect(paths().filter((path) => !path.startsWith('request'))).toEqual([]);

    const system = brokerUrl ? (brokerUrl.startsWith('amqp') ? 'rabbitmq' : 'nats') : 'nest_beans';
    const about = (operation) => ({
      'messaging.system.name': system,
      'messaging.operation.type': operation,
      'messaging.destination.name': queue,
      'messaging.message.id': id,
    });
    const [sent] = spans(`send ${queue}`);
    expect(sent).toMatchObject({ kind: SpanKind.PRODUCER, attributes: about('send') });
    expect(spans(`process ${queue}`)[1]).toMatchObject({
      kind: SpanKind.CONSUMER,
      status: { code: SpanStatusCode.ERROR },
      links: [{ context: { spanId: sent.spanContext().spanId } }],
      attributes: {
        ...about('process'),
        'error.type': 'RangeError',
        'nest_beans.message.delivery_count': 2,
      },
    });
    const recorded = spans().map(({ attributes, events, status }) => [attributes, events, status]);
    expect(JSON.stringify(recorded)).not.toContain('example.org');
  });
});

describeOn(['sqlite'], 'telemetry', (database) => {
  const { boot, imports, adopt } = harness(database);

  test('the depth of a queue is told by state, and falls to zero', async () => {
    const release = gate();
    @MessageDriven({ queue: 'work' })
    class Worker {
      onMessage() {
        return release.opened;
      }
    }
    const { producer } = await boot([Worker]);
    const depth = (waiting, claimed, delayed) => ({
      'work queue waiting': waiting,
      'work queue claimed': claimed,
      'work queue delayed': delayed,
      'work queue unpublished': 0,
    });
    expect(await metric('nest_beans.queue.depth')).toEqual(depth(0, 0, 0));

    await producer.send('work', 0);
    await until(() => metric('nest_beans.queue.depth'), depth(0, 1, 0)).finally(release.open);
    await producer.send('work', 1, { delayMs: 600_000 });

    await until(() => metric('nest_beans.queue.depth'), depth(0, 0, 1));
  });

  test('destinations without a listener make a bounded number of series', async () => {
    const { producer, inTransaction } = await boot();
    await inTransaction(async () => {
      for (let reply = 0; reply < 103; reply++) await producer.send(`reply-${reply}`, reply);
    });

    for (let collection = 0; collection < 2; collection++) {
      const waiting = Object.entries(await metric('nest_beans.queue.depth')).filter(([series]) =>
        series.endsWith('waiting'),
      );
      expect(waiting).toHaveLength(101);
      expect(waiting).toContainEqual(['_OTHER queue waiting', 3]);
    }
  });

  test("a controller's event handler is traced, with its transaction", async () => {
    @Controller()
    class Events {
      @EventPattern('orders')
      take() {
        return inSpan('query');
      }
    }
    @Module({ imports: imports(), controllers: [Events] })
    class AppModule {}
    const app = await NestFactory.createMicroservice(AppModule, {
      logger: false,
      inject: [MessagingServer],
      useFactory: (strategy) => ({ strategy }),
    } as never);
    await app.listen();

    await adopt(app).producer.send('orders', 1);

    await until(
      () => paths('query'),
      ['send orders > process orders > transaction @EventPattern("orders") > query'],
    );
  });

  test('each subscription to a topic has a span of its own', async () => {
    const subscriber = (name) => {
      @MessageDriven({ topic: 'news', name })
      class Subscriber {
        async onMessage() {}
      }
      return Subscriber;
    };
    const { producer } = await boot([subscriber('Left'), subscriber('Right')]);

    await producer.publish('news', 1);

    await until(() => paths('process news'), Array(2).fill('send news > process news'));
    const names = spans('process news').map(
      ({ attributes }) => attributes['messaging.destination.subscription.name'],
    );
    expect(names.sort()).toEqual(['Left', 'Right']);
  });
});
