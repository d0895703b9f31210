import { messageOf } from '@nest-beans/exceptions/internal';
import type { Connect } from './broker.js';
import { loadNats } from './nats.js';
import { loadRabbitMq } from './rabbitmq.js';

/** A kind of broker. */
export interface BrokerKind {
  readonly name: string;
  readonly connect: Connect;
}

const BROKERS = [
  { name: 'RabbitMQ', schemes: ['amqp:', 'amqps:'], packages: 'amqplib', load: loadRabbitMq },
  {
    name: 'NATS',
    schemes: ['nats:', 'tls:'],
    packages: '@nats-io/transport-node @nats-io/jetstream',
    load: loadNats,
  },
];

/** Loads the client for a URL, or says what is wrong. The URL may hold a password: never show it. */
export async function brokerFor(url: string): Promise<BrokerKind | string> {
  const parsed = URL.canParse(url) ? new URL(url) : undefined;
  const broker = BROKERS.find(({ schemes }) => parsed?.host && schemes.includes(parsed.protocol));
  if (!broker) {
    return (
      'MessagingModule cannot use its brokerUrl. It must be a URL with a host that starts with ' +
      'amqp://, amqps://, nats:// or tls://. Leave it out to use the database.'
    );
  }
  try {
    return { name: broker.name, connect: await broker.load() };
  } catch (error) {
    return (
      `MessagingModule cannot load the client for ${broker.name}. Run: npm install ` +
      `${broker.packages} (${messageOf(error)})`
    );
  }
}
