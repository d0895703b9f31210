export {
  DeadLetters,
  type DeadLetter,
  type DeadLetterFilter,
  type DeadLetterPage,
} from './administration/dead-letters.js';
export { DurableSubscriptions } from './administration/durable-subscriptions.js';
export { MessageDrivenContext } from './beans/message-driven-context.js';
export {
  MessageDriven,
  type MessageDrivenOptions,
  type OnMessage,
} from './beans/message-driven.decorator.js';
export type { Destination } from './messages/destination.js';
export type {
  Message,
  MessageHeaders,
  MessageProperties,
  SendOptions,
} from './messages/message.js';
export { MessagingException } from './messaging.exception.js';
export { MessagingModule } from './messaging.module.js';
export type {
  BeanDeliveryOptions,
  DeliveryOptions,
  MessagingModuleOptions,
} from './messaging.options.js';
export { MessageProducer } from './sending/message-producer.js';
export type { DeadLetterReason, RecordedError } from './store/dead-letter-rows.js';
export { messagingMigrations } from './store/tables.js';
export { MessagingClient } from './transport/messaging-client.js';
export { MessagingServer } from './transport/messaging-server.js';
