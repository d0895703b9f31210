import { NotSupportedException } from '@nest-beans/exceptions';
import { logSystemException } from '@nest-beans/exceptions/internal';
import { Injectable } from '@nestjs/common';
import { ClientProxy } from '@nestjs/microservices';
import { Observable } from 'rxjs';
import { MessageProducer } from '../sending/message-producer.js';

/** `MessageProducer` as a Nest `ClientProxy`: `emit(queue, body)` sends to a queue. */
@Injectable()
export class MessagingClient extends ClientProxy {
  /** @internal */
  constructor(private readonly producer: MessageProducer) {
    super();
  }

  /** Joins the current transaction at once, subscribed to or not, and emits the message's id. */
  override emit<Result = string, Body = unknown>(pattern: unknown, data: Body): Observable<Result> {
    const sent = this.dispatchEvent<Result>({ pattern, data });
    let subscribed = false;
    sent.catch((error: unknown) => subscribed || logSystemException(error, 'MessagingClient.emit'));
    return new Observable((subscriber) => {
      subscribed = true;
      sent.then(
        (id) => {
          subscriber.next(id);
          subscriber.complete();
        },
        (error: unknown) => subscriber.error(error),
      );
    });
  }

  /** The module looks after the connection. */
  async connect(): Promise<void> {}

  close(): void {}

  unwrap<T>(): T {
    return this.producer as T;
  }

  protected async dispatchEvent<T>(packet: { pattern: unknown; data: unknown }): Promise<T> {
    const { pattern, data } = packet;
    return (await this.producer.send(this.normalizePattern(pattern as string), data)) as T;
  }

  protected publish(): never {
    throw new NotSupportedException(
      'MessagingClient.send cannot wait for a reply: a message leaves only when its transaction ' +
        'has committed. Use emit, and have the receiver send its answer to a queue.',
    );
  }
}
