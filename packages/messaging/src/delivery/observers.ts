import { Injectable } from '@nestjs/common';
import type { Destination } from '../messages/destination.js';
import type { Message } from '../messages/message.js';

/** Follows messages from their send to their handlers, as tracing does. */
export interface MessageObserver {
  /** Called in the sender's context. What it writes to `trace` travels with the message. */
  sending?(destination: Destination, id: string, trace: Record<string, string>): void;
  /** Surrounds one delivery. `deliver` rejects if the message will come again or be given up. */
  delivering?(
    delivery: {
      readonly listener: string;
      readonly message: Message;
      readonly trace: Readonly<Record<string, string>>;
    },
    deliver: () => Promise<void>,
  ): Promise<void>;
}

/** The application's observers. Add to it from a provider's constructor. */
@Injectable()
export class MessageObservers extends Set<MessageObserver> {
  constructor() {
    super();
  }
}
