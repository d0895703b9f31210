import { Call } from '@nest-beans/core/internal';
import { messageOf } from '@nest-beans/exceptions/internal';
import { ClientProxyFactory, type ClientOptions, type ClientProxy } from '@nestjs/microservices';
import { firstValueFrom, Subject, takeUntil } from 'rxjs';
import { CallNotSentException, CallOutcomeUnknownException } from '../remote.exceptions.js';
import type { ServiceOptions } from '../remote.options.js';
import { patternOf, type Request } from '../wire/messages.js';
import { DeadlinePassed, type Deadline } from './deadline.js';

/** Carries requests to one service. Its failures say whether the request may have arrived. */
export interface Channel {
  exchange(request: Request, deadline: Deadline, label: string): Promise<unknown>;
  close(): Promise<void>;
}

/**
 * A channel over one of Nest's transports. It never lets a driver reconnect, since that sends again
 * whatever the broker had not confirmed. A lost connection is closed, and the next call opens one.
 */
export class TransportChannel implements Channel {
  private readonly open = new Set<Connection>();
  private current: Connection | undefined;
  private closed = false;

  constructor(
    private readonly service: string,
    private readonly options: ServiceOptions['connection'],
  ) {}

  async exchange(request: Request, deadline: Deadline, label: string): Promise<unknown> {
    if (this.closed) throw notSent(label, 'The client is closed.');
    if (!this.current?.usable) this.current = this.connect();
    const connection = this.current;
    const abandoned = new Subject<void>();
    let sent = false;
    connection.calls++;
    try {
      await deadline.race(connection.unlessLost(connection.ready));
      // Nest would open a closed proxy again, and nobody would close it a second time.
      if (connection.closing) throw new Error('The connection was closed.');
      sent = true;
      const replies = connection.proxy.send<unknown>(patternOf(this.service), request);
      const reply = firstValueFrom(replies.pipe(takeUntil(abandoned)));
      return await deadline.race(connection.unlessLost(reply));
    } catch (error) {
      // Silence may be a connection that has died without a word. Calls on it may still finish.
      if (!sent || error instanceof DeadlinePassed) connection.usable = false;
      if (!sent) throw notSent(label, error);
      if (foundNoHandler(error)) throw notSent(label, `No service ${this.service} is listening.`);
      throw outcomeUnknown(label, error);
    } finally {
      abandoned.next();
      if (--connection.calls === 0 && !connection.usable) void connection.close();
    }
  }

  async close(): Promise<void> {
    this.closed = true;
    await Promise.all([...this.open].map((connection) => connection.close()));
  }

  private connect(): Connection {
    const connection: Connection = Call.outside(
      () => new Connection(this.options, () => this.open.delete(connection)),
    );
    this.open.add(connection);
    return connection;
  }
}

class Connection {
  readonly proxy: ClientProxy;
  readonly ready: Promise<unknown>;
  usable = true;
  calls = 0;
  closing: Promise<void> | undefined;
  private readonly waiting = new Set<(error: Error) => void>();

  constructor(
    options: ServiceOptions['connection'],
    private readonly onClosed: () => void,
  ) {
    this.proxy = ClientProxyFactory.create(options as ClientOptions);
    this.ready = Promise.resolve(this.proxy.connect()).then(() => {
      this.proxy.status.subscribe((status) => status === 'disconnected' && void this.close());
    });
  }

  unlessLost<T>(work: Promise<T>): Promise<T> {
    return new Promise((resolve, reject) => {
      this.waiting.add(reject);
      void work.then(resolve, reject).finally(() => this.waiting.delete(reject));
    });
  }

  close(): Promise<void> {
    this.usable = false;
    for (const fail of this.waiting) fail(new Error('The connection was closed.'));
    return (this.closing ??= Promise.resolve()
      .then(() => this.proxy.close() as unknown)
      // It is past use either way, and every call on it has been told.
      .then(this.onClosed, this.onClosed));
  }
}

/** For a request that has not left the process. */
export function notSent(label: string, cause: unknown): CallNotSentException {
  return new CallNotSentException(`${label} was not sent, and did not run: ${reasonIn(cause)}`, {
    cause,
  });
}

/** For a request that has left, and got no answer that can be understood. */
export function outcomeUnknown(label: string, cause: unknown): CallOutcomeUnknownException {
  return new CallOutcomeUnknownException(
    `${label} may or may not have run, so check before you repeat it: ${reasonIn(cause)}`,
    { cause },
  );
}

/** RabbitMQ's driver wraps its error, and a refusal on several addresses has only a code. */
function reasonIn(cause: unknown): string {
  const { err, code } = (cause ?? {}) as { err?: unknown; code?: string };
  return messageOf(err ?? cause) || String(code);
}

/** Nest's server has no such pattern, or NATS has answered that nobody subscribes to it. */
function foundNoHandler(error: unknown): boolean {
  if (typeof error === 'string') return error.startsWith('There is no matching message handler');
  return (error as object | undefined)?.constructor?.name === 'EmptyResponseException';
}
