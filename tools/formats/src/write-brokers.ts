import { jetstreamManager } from '@nats-io/jetstream';
import { connect as connectNats } from '@nats-io/transport-node';
import { MessageProducer } from '@nest-beans/messaging';
import { connect as connectAmqp } from 'amqplib';
import { brokerName } from '../../../packages/messaging/src/providers/broker/broker.js';
import { topicSource } from '../../../packages/messaging/src/messages/destination.js';
import { startNats } from '../../test-support/brokers.js';
import { eventually } from '../../test-support/timing.js';
import { bootLibrary } from './boot.js';
import { BROKER_LISTENERS, BROKER_QUEUE, BROKER_TOPIC, values } from './library.js';

/** Keeps what RabbitMQ holds of a queue's message and of a durable subscription's. */
export async function writeRabbitMq(database, brokerUrl: string) {
  const { lane } = topicSource(BROKER_TOPIC, 'Notices');
  const subscription = brokerName(`${BROKER_TOPIC}_Notices`, lane);
  const connection = await connectAmqp(brokerUrl);
  const channel = await connection.createChannel();
  try {
    await leaveMessages(database, brokerUrl);
    const messages = [];
    for (const queue of [BROKER_QUEUE, subscription]) {
      const { fields, properties, content } = await channel.get(queue);
      const { exchange, routingKey } = fields;
      messages.push({ queue, exchange, routingKey, properties, content: content.toString() });
    }
    return messages;
  } finally {
    for (const queue of [BROKER_QUEUE, subscription]) await channel.deleteQueue(queue);
    await channel.deleteExchange(BROKER_TOPIC);
    await connection.close();
  }
}

/** The same for NATS. Also leaves a receipt and an unpublished message in the database. */
export async function writeNats(database) {
  const broker = await startNats();
  try {
    await leaveMessages(database, broker.url);
    const waiting = await readStreams(broker.url);

    // A receipt is kept for the queue's message only, so the subscription's still counts as new.
    const library = await bootLibrary(database, {
      brokerUrl: broker.url,
      providers: [BROKER_LISTENERS[0]],
    });
    try {
      await eventually(() => library.journal.messages[0].id);
      await broker.kill();
      await library.app.get(MessageProducer).send(BROKER_QUEUE, 'unpublished');
    } finally {
      await library.app.close();
    }
    return waiting;
  } finally {
    await broker.dispose();
  }
}

async function leaveMessages(database, brokerUrl: string) {
  await (await bootLibrary(database, { brokerUrl, providers: BROKER_LISTENERS })).app.close();
  const { app, sql } = await bootLibrary(database, { brokerUrl });
  try {
    const producer = app.get(MessageProducer);
    await producer.send(BROKER_QUEUE, values(), { type: 'parcel', properties: { region: 'EU' } });
    await producer.publish(BROKER_TOPIC, values());
    await eventually(async () => {
      const unsent = await sql("SELECT id FROM beans_messages WHERE lane = 'outbox'");
      if (unsent.length > 0) throw new Error('The broker has not taken the messages.');
    });
  } finally {
    await app.close();
  }
}

async function readStreams(servers: string) {
  const connection = await connectNats({ servers });
  try {
    const { streams, consumers } = await jetstreamManager(connection);
    const messages = [];
    for (const subject of [BROKER_QUEUE, BROKER_TOPIC]) {
      const { name, subjects, retention } = (await streams.info(await streams.find(subject)))
        .config;
      const [{ config }] = await consumers.list(name).next();
      const { durable_name, filter_subject, deliver_policy, ack_policy } = config;
      const { header, data } = await streams.getMessage(name, { seq: 1 });
      messages.push({
        stream: { name, subjects, retention },
        consumer: { durable_name, filter_subject, deliver_policy, ack_policy },
        subject,
        headers: Object.fromEntries(header.keys().map((key) => [key, header.get(key)])),
        content: Buffer.from(data).toString(),
      });
    }
    return messages;
  } finally {
    await connection.close();
  }
}
