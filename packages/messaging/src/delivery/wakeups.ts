import type { Transaction } from '@nest-beans/transactions/internal';
import { Injectable } from '@nestjs/common';

/** Tells the loops that wait for messages that there are some. A key is a destination's, or `outbox`. */
@Injectable()
export class Wakeups {
  /** Passes the news to other processes, where the database can. */
  broadcast: ((key: string) => void) | undefined;
  private readonly waiters = new Map<string, (() => void)[]>();

  on(key: string, wake: () => void): void {
    this.waiters.set(key, [...(this.waiters.get(key) ?? []), wake]);
  }

  /** Wakes this process's loops for one key, or all of them. */
  wake(key?: string): void {
    const waiters = key === undefined ? [...this.waiters.values()].flat() : this.waiters.get(key);
    for (const wake of waiters ?? []) wake();
  }

  /** Wakes the loops of every process. */
  announce(key: string): void {
    this.wake(key);
    this.broadcast?.(key);
  }

  /** Announces once, however many messages the transaction stores, unless it rolls back. */
  announceOnCommit(transaction: Transaction, key: string): void {
    transaction.enlist(`messaging ${key}`, {
      flush: () => undefined,
      completed: (outcome) => {
        if (outcome !== 'rolled-back') this.announce(key);
      },
    });
  }
}
