import { afterEach, expect, test } from '@jest/globals';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect as connectNats, headers } from '@nats-io/transport-node';
import { Transactional } from '@nest-beans/transactions';
import { Controller, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ClientProxyFactory, EventPattern, Transport } from '@nestjs/microservices';
import { describeOn, eventually, freePort, gate, rejection, sleep } from '@test-support';
import { connect as connectAmqp } from 'amqplib';
import { connect as connectSocket, createServer } from 'node:net';
import { lastValueFrom } from 'rxjs';
import { installedBrokers, startNats, startRabbitMq } from '../../../tools/test-support/brokers.js';
import { describeBroker, harness, until } from './support/harness.js';
import { listener } from './support/listener.js';

const closers: (() => unknown)[] = [];
const closeAll = async () => {
  for (const close of closers.splice(0).reverse()) await close();
};

/** Each broker as another program sees it. */
const BROKERS = {
  RabbitMQ: {
    start: () => startRabbitMq('max_message_size = 20000'),
    installed: installedBrokers.rabbitmq,
    stock: (url: string, name: string, kind: string) => ({
      transport: Transport.RMQ,
      options: {
        urls: [url],
        ...(kind === 'queue'
          ? { queue: name, queueOptions: { durable: false } }
          : {
              queue: '',
              queueOptions: { exclusive: true },
              exchange: name,
              exchangeType: 'fanout',
            }),
      },
    }),
    async raw(url: string) {
      const connection = await connectAmqp(url, { noDelay: true });
      closers.push(() => connection.close().catch(() => {}));
      connection.on('error', () => {});
      const channel = await connection.createConfirmChannel();
      return {
        async publish(queue: string, bytes: Buffer, messageId?: string) {
          channel.sendToQueue(queue, bytes, { messageId, headers: { region: 'EU' } });
          await channel.waitForConfirms();
        },
        /** What it would deliver to a new consumer, once the old ones have gone. */
        depth: async (queue: string) => (await channel.checkQueue(queue)).messageCount,
        destroy: (queue: string) => channel.deleteQueue(queue),
      };
    },
  },
  NATS: {
    start: () => startNats('max_payload: 20000'),
    installed: installedBrokers.nats,
    stock: (url: string) => ({ transport: Transport.NATS, options: { servers: [url] } }),
    async raw(url: string) {
      const connection = await connectNats({ servers: url, reconnect: false });
      closers.push(() => connection.close());
      const { streams } = await jetstreamManager(connection);
      return {
        async publish(subject: string, bytes: Buffer, msgID?: string) {
          const sent = headers();
          sent.set('region', 'EU');
          await jetstream(connection).publish(subject, bytes, { msgID, headers: sent });
        },
        depth: async (subject: string) =>
          (await streams.info(await streams.find(subject))).state.messages,
        destroy: async (subject: string) => streams.delete(await streams.find(subject)),
      };
    },
  },
};

for (const broker of ['RabbitMQ', 'NATS'] as const) {
  const { stock, raw, start, installed } = BROKERS[broker];

  describeBroker(broker, 'postgres', 'other programs', ({ boot, name, close, brokerUrl }) => {
    const url = brokerUrl!;
    afterEach(closeAll);

    test.each(['queue', 'topic'])("a stock client's emit reaches a bean on a %s", async (kind) => {
      const destination = name();
      const client = ClientProxyFactory.create(stock(url, destination, kind) as never);
      closers.push(() => client.close());
      await client.connect();
      const Bean = listener({ [kind]: destination } as never);
      const { effects } = await boot([Bean]);
      const pattern = broker === 'RabbitMQ' ? 'order.placed' : destination;

      await lastValueFrom(client.emit(pattern, { seats: 2 }), { defaultValue: undefined });

      await until(effects, ['object']);
      expect(Bean.bodies()).toEqual([{ seats: 2 }]);
      expect(Bean.received[0]!.headers.type).toBe(broker === 'RabbitMQ' ? pattern : undefined);
    });

    test.each(['queue', 'topic'])(
      'a stock @EventPattern handler gets what we send to a %s',
      async (kind) => {
        const destination = name();
        const received: unknown[] = [];
        @Controller()
        class Stock {
          @EventPattern(destination)
          handle(data: unknown) {
            received.push(data);
          }
        }
        @Module({ controllers: [Stock] })
        class StockModule {}
        const options = { ...stock(url, destination, kind), logger: false };
        const service = await NestFactory.createMicroservice(StockModule, options as never);
        closers.push(() => service.close());
        await service.listen();
        const { producer } = await boot();

        await producer[kind === 'queue' ? 'send' : 'publish'](destination, {
          seats: 2,
          at: new Date(0),
        });

        await until(() => received, [{ seats: 2, at: '1970-01-01T00:00:00.000Z' }]);
      },
    );

    test('plain JSON is a body, and what is not JSON is a dead letter that blocks nothing', async () => {
      const queue = name();
      const Bean = listener({ queue, concurrency: 1 });
      const { deadLetters, effects } = await boot([Bean]);
      const other = await raw(url);
      const garbage = Buffer.from([0xff, 0xfe, 0]);

      await other.publish(queue, garbage);
      await other.publish(queue, Buffer.from('"sound"'), 'their-id');

      await until(effects, ['sound']);
      expect(Bean.received).toMatchObject([{ id: 'their-id', properties: { region: 'EU' } }]);
      expect(await deadLetters.list()).toMatchObject([
        { reason: 'undecodable', deliveryCount: 1, payload: garbage },
      ]);
    });

    test('a message that the broker delivers again after the commit has no second effect', async () => {
      const queue = name();
      const Bean = listener({ queue, concurrency: 1 });
      const node = await boot([Bean]);
      const other = await raw(url);
      const packet = (id: string) =>
        Buffer.from(
          JSON.stringify({ pattern: queue, data: id, beans: { v: 1, id, timestamp: 0 } }),
        );

      await other.publish(queue, packet('repeated'));
      await until(node.effects, ['repeated']);
      for (const id of ['repeated', 'twin', 'twin', 'last']) await other.publish(queue, packet(id));

      await until(node.effects, ['last', 'repeated', 'twin']);
      await close(node);
      expect(Bean.bodies()).toEqual(['repeated', 'twin', 'last']);
      await until(() => other.depth(queue), 0);
    });

    test.each([
      ['commits during the shutdown is acknowledged', 20_000, 0],
      ['is rolled back by the shutdown is not', 20, 1],
    ])('a handler that %s', async (_, shutdownGraceMs, left) => {
      const queue = name();
      const release = gate();
      const Bean = listener({ queue }, () => release.opened);
      const node = await boot([Bean], { shutdownGraceMs });
      await node.producer.send(queue, 'm');
      await until(Bean.counts, [1]);

      const closed = close(node);
      if (left === 0) release.open();
      await closed;

      const other = await raw(url);
      await until(() => other.depth(queue), left);
      expect(await (await boot()).effects()).toEqual(left === 0 ? ['m'] : []);
    });

    test('messages that cannot be settled in the database do not use up the prefetch', async () => {
      const queue = name();
      const Bean = listener({ queue, concurrency: 1 }, undefined, Transactional('NotSupported'));
      const { producer, dataSource } = await boot([Bean], { leaseMs: 60_000 });
      await dataSource.query(`
        CREATE FUNCTION refuse() RETURNS trigger AS 'BEGIN RAISE ''refused''; END' LANGUAGE plpgsql;
        CREATE TRIGGER refuse BEFORE DELETE ON beans_messages
          FOR EACH ROW WHEN (OLD.lane <> 'outbox') EXECUTE FUNCTION refuse()`);
      closers.push(() => dataSource.query('DROP FUNCTION refuse CASCADE'));

      for (let n = 0; n < 10; n++) await producer.send(queue, n);

      await until(() => new Set(Bean.bodies()).size, 10);
      await closeAll();
    });

    test('a subscription whose first boot found no broker gets all that was published since', async () => {
      const topic = name();
      const { hostname, port } = new URL(url);
      const late = Object.assign(new URL(url), { port: String(await freePort()) });
      const Bean = listener({ topic, durable: true });
      const node = await boot([Bean], { brokerUrl: late.href });
      let sent = 0;
      await node.producer.publish(topic, sent++);

      const relay = createServer((near) => {
        const far = connectSocket(Number(port), hostname);
        for (const socket of [near, far]) socket.on('error', () => {});
        near.pipe(far).pipe(near);
      }).listen(Number(late.port), late.hostname);
      closers.push(() => relay.close());
      while (Bean.received.length === 0 && sent < 2000) {
        await node.producer.publish(topic, sent++);
        await sleep(2);
      }

      await until(() => Bean.received.length, sent);
      await close(node);
    });

    test('properties that no selector can compare block nothing', async () => {
      const topic = name();
      const Bean = listener({ topic, selector: "a LIKE 'x%' OR b > 1 OR c IN ('x') OR ok" });
      const { effects } = await boot([Bean]);
      const client = ClientProxyFactory.create({
        ...stock(url, topic, 'topic'),
        options: {
          ...stock(url, topic, 'topic').options,
          serializer: {
            serialize: ({ data }) => (broker === 'NATS' ? { data: JSON.stringify(data) } : data),
          },
        },
      } as never);
      closers.push(() => client.close());
      const properties = { a: { toString: 1 }, b: [null], c: null, ok: true };
      const beans = { v: 1, id: topic, timestamp: 0, properties };

      await lastValueFrom(client.emit(topic, { pattern: topic, data: 'odd', beans }), {
        defaultValue: undefined,
      });

      await until(effects, ['odd']);
    });

    test('a queue that is deleted under a running application is made again', async () => {
      const queue = name();
      const { producer, effects } = await boot([listener({ queue })]);
      await producer.send(queue, 'before');
      await until(effects, ['before']);

      await (await raw(url)).destroy(queue);
      await producer.send(queue, 'after');

      await until(effects, ['after', 'before']);
    });
  });

  describeOn(['sqlite'], `an outage of ${broker}`, (database) => {
    const { boot, close } = harness(database);
    afterEach(closeAll, 60_000);

    (installed ? test : test.skip)(
      'holds sends in the database, and stops nothing else',
      async () => {
        const server = await start();
        closers.push(server.dispose);
        const options = { brokerUrl: server.url };
        const first = await boot([listener({ queue: 'q' })], options);
        await first.producer.send('q', 'before');
        await until(first.effects, ['before']);

        await server.kill();
        await eventually(() => expect(String(first.logged.warnings)).toContain('was lost'));
        await first.producer.send('q', 'during');
        await close(first);
        const second = await boot([listener({ queue: 'q' })], options);
        await second.producer.send('q', ['x'.repeat(30_000)]);
        await second.producer.send('q', 'after a boot');
        expect(await second.statistics()).toMatchObject([{ unpublished: 3 }]);
        await server.start();

        await until(second.effects, ['after a boot', 'before', 'during']);
        await until(
          () => second.deadLetters.list(),
          [
            expect.objectContaining({
              reason: 'refused',
              cause: expect.objectContaining({ code: 'MESSAGE_TOO_LARGE' }),
            }),
          ],
        );
        expect((await rejection(second.producer.send('q', 'x'.repeat(30_000)))).code).toBe(
          'MESSAGE_TOO_LARGE',
        );
        await close(second);
      },
      420_000,
    );
  });
}

describeBroker('RabbitMQ', 'sqlite', "an operator's binding", ({ boot, name, brokerUrl }) => {
  afterEach(closeAll);

  test("brings a topic's messages to a bean's queue", async () => {
    const [queue, topic] = [name(), name()];
    const { producer, effects } = await boot([listener({ queue })]);
    const connection = await connectAmqp(brokerUrl!);
    closers.push(() => connection.close());
    const channel = await connection.createChannel();
    await channel.assertExchange(topic, 'fanout');
    await channel.bindQueue(queue, topic, '');

    await producer.publish(topic, 'routed');

    await until(effects, ['routed']);
  });
});

describeBroker('RabbitMQ', 'mariadb', 'a message of another program', (world) => {
  const { boot, name, brokerUrl } = world;
  afterEach(closeAll);

  test('that grows too large with its stamp is a dead letter, and blocks nothing', async () => {
    const queue = name();
    const { effects, deadLetters } = await boot([listener({ queue, concurrency: 1 })]);
    const other = await BROKERS.RabbitMQ.raw(brokerUrl!);

    // The pattern is kept a second time, as the message's type.
    const packet = { pattern: 'x'.repeat(4 * 1024 * 1024), data: 'huge' };
    await other.publish(queue, Buffer.from(JSON.stringify(packet)));
    await other.publish(queue, Buffer.from('"sound"'));

    await until(effects, ['sound']);
    await until(
      async () => (await deadLetters.list()).map(({ reason }) => reason),
      ['undecodable'],
    );
  });
});
