import { describe, expect, it, jest } from '@jest/globals';
import { jetstream, jetstreamManager } from '@nats-io/jetstream';
import { connect as connectNats, headers as natsHeaders } from '@nats-io/transport-node';
import { RemoteException, reviveException } from '@nest-beans/exceptions';
import { DeadLetters } from '@nest-beans/messaging';
import { CallOutcomeUnknownException, RemoteClient } from '@nest-beans/remote';
import { Controller } from '@nestjs/common';
import { ClientProxyFactory, MessagePattern } from '@nestjs/microservices';
import { describeWith, eventually, freePort, rejection } from '@test-support';
import { connect as connectAmqp } from 'amqplib';
import { firstValueFrom } from 'rxjs';
import { installedBrokers, startNats } from '../../test-support/brokers.js';
import { boot, tcp } from '../src/boot.js';
import {
  BROKER_LISTENERS,
  BROKER_QUEUE,
  BROKER_TOPIC,
  callDesk,
  Line,
  OverdueException,
  values,
} from '../src/library.js';
import { SETS, show, useCopies } from './support/fixtures.js';

describe.each(SETS)('set $name', (set) => {
  const { open, later } = useCopies(set);
  const received = (journal) => journal.messages.map(({ bean, body }) => show([bean, body])).sort();

  describeWith(['TEST_AMQP_URL'], 'on RabbitMQ', () => {
    async function restore() {
      const messages = set.read('rabbitmq');
      const brokerUrl = process.env.TEST_AMQP_URL;
      const connection = await connectAmqp(brokerUrl);
      later(() => connection.close());
      // The names are fixed, so runs that share a server take turns.
      const channel = await eventually(async () => {
        const opened = (await connection.createConfirmChannel()).on('error', () => {});
        await opened.assertQueue('beans-formats.turn', { exclusive: true });
        return opened;
      });
      const clear = async () => {
        for (const { queue } of messages) await channel.deleteQueue(queue);
        await channel.deleteExchange(BROKER_TOPIC);
      };
      await clear();
      later(clear);
      await channel.assertExchange(BROKER_TOPIC, 'fanout');
      for (const { queue, exchange } of messages) {
        await channel.assertQueue(queue);
        if (exchange) await channel.bindQueue(queue, exchange, '');
      }
      async function publish({ exchange, routingKey, properties, content }) {
        channel.publish(exchange, routingKey, Buffer.from(content), properties);
        await channel.waitForConfirms();
      }
      return { messages, publish, start: () => open({ brokerUrl, providers: BROKER_LISTENERS }) };
    }

    it("delivers a queue's message, a subscription's and the outbox's", async () => {
      const { messages, publish, start } = await restore();
      for (const message of messages) await publish(message);
      const { journal } = await start();
      await eventually(() => expect(journal.messages).toHaveLength(3));
      expect(received(journal)).toEqual(
        [
          ['Notices', values()],
          ['Parcels', values()],
          ['Parcels', 'unpublished'],
        ]
          .map(show)
          .sort(),
      );
      expect(
        journal.messages.find(({ id }) => id === messages[0].properties.messageId),
      ).toMatchObject({
        headers: { type: 'parcel' },
        properties: { region: 'EU' },
      });
    });

    it("sets a later release's message aside, whatever keys it has", async () => {
      const { messages, publish, start } = await restore();
      const packet = JSON.parse(messages[0].content);
      const content = JSON.stringify({ ...packet, later: 1, beans: { ...packet.beans, v: 99 } });
      await publish({ ...messages[0], content });
      const { app } = await start();
      await eventually(async () => {
        const letters = await app.get(DeadLetters).list({ queue: BROKER_QUEUE });
        expect(letters.map(({ reason, payload }) => [reason, String(payload)])).toEqual([
          ['undecodable', content],
        ]);
      });
    });
  });

  describeWith(['TEST_NATS_URL'], 'on NATS', () => {
    const title =
      "delivers a subscription's message and the outbox's, but not one that it has a receipt for";
    (installedBrokers.nats ? it : it.skip)(
      installedBrokers.nats ? title : `${title} (needs nats-server)`,
      async () => {
        const broker = await startNats();
        later(broker.dispose);
        const connection = await connectNats({ servers: broker.url });
        later(() => connection.close());
        const { streams, consumers } = await jetstreamManager(connection);
        const messages = set.read('nats');
        for (const { stream, consumer, subject, headers, content } of messages) {
          await streams.add(stream);
          await consumers.add(stream.name, consumer);
          const sent = natsHeaders();
          for (const [name, value] of Object.entries(headers)) sent.set(name, value);
          await jetstream(connection).publish(subject, content, { headers: sent });
        }

        const { journal } = await open({ brokerUrl: broker.url, providers: BROKER_LISTENERS });
        await eventually(async () => {
          expect(received(journal)).toEqual(
            [
              ['Notices', values()],
              ['Parcels', 'unpublished'],
            ].map(show),
          );
          for (const { stream } of messages) {
            expect((await streams.info(stream.name)).state).toMatchObject({
              messages: 0,
              consumer_count: 1,
            });
          }
        });
      },
    );
  });

  describe('between services', () => {
    const { exchanges, handles, exception } = set.read('remote');
    const clientOf = (connection, options = {}) => {
      const client = new RemoteClient({
        connection,
        service: 'library',
        classes: [Line],
        ...options,
      });
      later(() => client.close());
      return client;
    };
    async function serve() {
      const connection = tcp(await freePort());
      await open({ connection });
      const stock = ClientProxyFactory.create(connection);
      later(() => stock.close());
      return { connection, post: (pattern, data) => firstValueFrom(stock.send(pattern, data)) };
    }
    /** A client whose server gives these replies, in turn. */
    async function answeredWith(replies) {
      @Controller()
      class Recording {
        @MessagePattern(exchanges[0].pattern)
        answer() {
          return replies.shift();
        }
      }
      const connection = tcp(await freePort());
      const { app } = await boot({ controllers: [Recording] }, connection);
      later(() => app.close());
      return clientOf(connection);
    }

    it.each([
      ['its requests', {}],
      ['its requests with further fields', { later: 1 }],
    ])('answers %s as they were answered', async (_, further) => {
      const { post } = await serve();
      expect(exchanges.some(({ request }) => request.trace && request.assertion)).toBe(true);
      const now = jest.spyOn(Date, 'now');
      later(() => now.mockRestore());
      for (const { at, pattern, request, reply } of exchanges) {
        now.mockReturnValue(at); // deadlines and signatures last a minute at most
        const expected = structuredClone(reply);
        delete expected.failure?.exception.fields.correlationId;
        if (reply.failure) delete expected.failure.message;
        expect(await post(pattern, { ...request, ...further })).toMatchObject(
          JSON.parse(JSON.stringify(expected)),
        );
      }
    });

    it('reads its replies, and passes over further fields', async () => {
      const client = await answeredWith(exchanges.map(({ reply }) => ({ ...reply, later: 1 })));
      const { echoed, refusal, failure, ...rest } = await callDesk(client, 'any');
      expect(show(echoed)).toBe(show([values(), new Line(2), new Date(NaN)]));
      expect(rest).toMatchObject({
        callers: ['ada', 'bob'],
        titles: ['Emma', 'Emma'],
        entries: ['first'],
      });
      expect(refusal).toBeInstanceOf(OverdueException);
      expect(refusal).toMatchObject({ message: '1 is overdue', isbn: '1', since: new Date(0) });
      expect(failure).toBeInstanceOf(RemoteException);
      expect(failure.code).toBe('SYSTEM_EXCEPTION');
    });

    it('finds objects by its handles', async () => {
      const client = clientOf((await serve()).connection, { credential: { token: 'ada' } });
      expect(await (await client.fromHandle(handles.book)).getTitle()).toBe('Emma');
      expect(await (await client.fromHandle(handles.ledger)).list()).toEqual(['first']);
    });

    it('revives the exception that a stock client received, and still sends it so', async () => {
      const revived = reviveException(exception);
      expect(revived).toBeInstanceOf(OverdueException);
      expect(revived).toMatchObject({
        message: '1 is overdue',
        isbn: '1',
        since: '1970-01-01T00:00:00.000Z',
      });
      expect(await rejection((await serve()).post('lend', '1'))).toMatchObject(exception);
    });

    it("refuses a later release's reply and handle, and hands on its exception as it came", async () => {
      const laterException = { ...exception, exception: { ...exception.exception, version: 99 } };
      const replies = [
        { ...exchanges[0].reply, version: 99 },
        { version: 1, failure: laterException },
      ];
      const client = await answeredWith([...replies]);
      for (let left = replies.length; left > 0; left--) {
        const error = await rejection(client.lookup('Desk'));
        expect(error).toBeInstanceOf(CallOutcomeUnknownException);
        expect(error.message).toContain('Upgrade');
      }
      expect(await rejection(client.fromHandle(handles.book.replace('r1.', 'r99.')))).toMatchObject(
        {
          code: 'INVALID_HANDLE',
          message: expect.stringContaining('Upgrade'),
        },
      );
      expect(reviveException(laterException)).toBe(laterException);
    });
  });
});
