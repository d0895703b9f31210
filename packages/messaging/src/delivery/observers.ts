import { Injectable } from '@nestjs/common';
import type { Message } from '../messages/message.js';

/** Follows messages to their handlers, as the testing package does. */
export interface MessageObserver {
  /** Surrounds one delivery. `deliver` rejects if the message will come again or be given up. */
  delivering(
    delivery: { readonly listener: string; readonly message: Message },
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
