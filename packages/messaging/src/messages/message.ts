import type { Destination } from './destination.js';

/** The application's own labels on a message. Selectors can test them. */
export type MessageProperties = Readonly<Record<string, string | number | boolean>>;

/** The standard labels on a message. */
export interface MessageHeaders {
  /** When it was sent, or for another program's message, received. */
  readonly timestamp: Date;
  readonly expiresAt?: Date;
  readonly type?: string;
  readonly correlationId?: string;
  readonly replyTo?: string;
}

/** What a message-driven bean receives. */
export interface Message<Body = unknown> {
  /** The same on every delivery. */
  readonly id: string;
  readonly destination: Destination;
  readonly body: Body;
  readonly headers: MessageHeaders;
  readonly properties: MessageProperties;
  /** 1 on the first delivery. A delivery counts even if the process died during it. */
  readonly deliveryCount: number;
  readonly redelivered: boolean;
}

/** Options of `MessageProducer.send` and `publish`. */
export interface SendOptions {
  /** What kind of message this is. Stock Nest handlers on RabbitMQ see it as the pattern. */
  readonly type?: string;
  readonly correlationId?: string;
  /** The name of the queue on which the sender expects an answer. */
  readonly replyTo?: string;
  readonly properties?: Readonly<Record<string, string | number | boolean | undefined>>;
  /** It is not delivered until this long after the send. */
  readonly delayMs?: number;
  /** It is dropped if it is still waiting this long after the send. */
  readonly timeToLiveMs?: number;
}
