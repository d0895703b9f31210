import { declareBean, type BeanKind, type Callback } from '@nest-beans/core/internal';
import type { Message } from '../messages/message.js';
import type { DeliveryOptions } from '../messaging.options.js';

/** What every message-driven bean may set. */
export interface ListenerOptions extends DeliveryOptions {
  /** The bean's name. Default: the class's. */
  readonly name?: string;
  /** A JMS selector, such as `region = 'EU' AND total > 100`, on headers and properties. */
  readonly selector?: string;
  /**
   * For a bean that runs outside the container's transaction. With `dups-ok`, acknowledgements are
   * stored in batches, so a crash repeats a few more messages. Default `auto`.
   */
  readonly acknowledgeMode?: 'auto' | 'dups-ok';
}

/** Options of a bean that reads a queue. */
export interface QueueListenerOptions extends ListenerOptions {
  readonly queue: string;
}

/** Options of a bean that subscribes to a topic. */
export interface TopicListenerOptions extends ListenerOptions {
  readonly topic: string;
  /**
   * A durable subscription keeps messages while the application is down, and its processes share
   * them. Otherwise each process gets a copy of what is published while it runs. Default `false`.
   */
  readonly durable?: boolean;
  /** Identifies a durable subscription among the topic's. Default: the bean's name. */
  readonly subscriptionName?: string;
}

/** Options of {@link MessageDriven}. */
export type MessageDrivenOptions = QueueListenerOptions | TopicListenerOptions;

/** The method that receives a message-driven bean's messages. */
export interface OnMessage<Body = unknown> {
  onMessage(message: Message<Body>): unknown;
}

const CHAINED = { secured: false, intercepted: true };
const CALLBACKS = new Map<string, Callback>([
  ['onCreate', { phase: 'onCreate' }],
  ['onRemove', { phase: 'onRemove' }],
  ['onMessage', { phase: 'onMessage', chained: CHAINED }],
  ['onTimeout', { phase: 'timeout', chained: CHAINED }],
]);

const IN_LIFECYCLE = ['getUserTransaction', 'getTimerService'] as const;
const IN_TIMEOUT = [
  ...IN_LIFECYCLE,
  'callerPrincipal',
  'rollbackOnly',
  'userTransaction',
  'timerService',
  'timer',
  'resources',
] as const;

/** The kind of bean that receives messages. */
export const MESSAGE_DRIVEN: BeanKind = {
  name: 'message-driven',
  module: 'MessagingModule',
  provider: 'view',
  beanManaged: 'within-call',
  operations: {
    injection: [],
    onCreate: IN_LIFECYCLE,
    onRemove: IN_LIFECYCLE,
    onMessage: [...IN_TIMEOUT, 'callerInRole'],
    timeout: IN_TIMEOUT,
  },
  callback: (name) => CALLBACKS.get(name),
  attributeRule({ name, entry }) {
    if (entry !== 'callback') return undefined;
    return name === 'onMessage'
      ? { permitted: ['Required', 'NotSupported'], on: 'a message listener' }
      : { permitted: ['Required', 'RequiresNew', 'NotSupported'], on: 'a timeout callback' };
  },
};

/**
 * Makes a class the receiver of a queue's or a topic's messages. Its `onMessage` runs in a
 * transaction whose commit acknowledges the message. List the class in a module's `providers`.
 */
export function MessageDriven(options: MessageDrivenOptions): ClassDecorator {
  return declareBean('@MessageDriven', { kind: MESSAGE_DRIVEN, name: options?.name, options });
}
