import { BeanContainer, type Call } from '@nest-beans/core/internal';
import { IllegalStateException, NoSuchObjectLocalException } from '@nest-beans/exceptions';
import type { Transaction } from '@nest-beans/transactions/internal';
import { Injectable } from '@nestjs/common';
import { Firing } from '../firing/firing.js';
import { Clock } from '../schedules/clock.js';
import { DatabaseStore } from '../store/database-store.js';
import { MemoryStore } from '../store/memory-store.js';
import { ids, type TimerRow, type TimerStore } from '../store/timer-store.js';
import { TimerTables } from '../store/timer-tables.js';

/** A timer as the current call sees it. */
export interface TimerState {
  readonly row: TimerRow;
  /** `undefined` during its last callback. */
  readonly next: number | undefined;
}

/** Reads and changes the timers of both stores, in the current call's transaction. */
@Injectable()
export class TimerRegistry {
  constructor(
    private readonly container: BeanContainer,
    private readonly tables: TimerTables,
    private readonly database: DatabaseStore,
    private readonly memory: MemoryStore,
    readonly clock: Clock,
  ) {}

  /** The call of the bean that is running. A plain provider that it calls acts for it. */
  beanCall(): Call | undefined {
    let call = this.container.currentCall();
    while (call && !call.bean?.kind) call = call.parent;
    return call;
  }

  add(row: TimerRow): Promise<void> {
    return this.transact('write', (transaction) => this.storeOf(row.id).add(transaction, row));
  }

  /** Throws if the timer has finished or been cancelled. */
  async stateOf(id: string): Promise<TimerState> {
    const firing = this.firingOf(id);
    if (firing && !firing.mayBeCancelled) return firing;
    const row = await this.transact('read', (transaction) =>
      this.storeOf(id).find(transaction, id),
    );
    if (!row) throw noSuchTimer(id);
    return firing ?? { row, next: row.dueAt };
  }

  /** The ids of the timers that will fire again, soonest first. */
  async ownedBy(owner: string): Promise<string[]> {
    const rows = await this.transact('read', async (transaction) => [
      ...(await this.database.ownedBy(transaction, owner)),
      ...(await this.memory.ownedBy(transaction, owner)),
    ]);
    const firing = Firing.current(this.container);
    return rows
      .flatMap(({ id, dueAt }) => {
        const next = firing?.row.id === id ? firing.next : dueAt;
        return next === undefined ? [] : { id, next };
      })
      .sort((a, b) => a.next - b.next)
      .map(({ id }) => id);
  }

  async cancel(id: string): Promise<void> {
    if (ids.isAutomatic(id)) throw declaredInCode(await this.stateOf(id));
    const firing = this.firingOf(id);
    if (firing?.transaction?.isOpen && firing.transaction !== this.tables.transactions.current()) {
      throw lockedByCaller(id);
    }
    // A last timeout's own transaction has removed the timer already.
    const isEnding = firing?.transaction && firing.next === undefined && !firing.mayBeCancelled;
    if (firing) firing.mayBeCancelled = true;
    const removed = await this.transact('write', (own) => this.storeOf(id).remove(own, id));
    if (!removed && !isEnding) throw noSuchTimer(id);
  }

  /** Removes the timers of an entity that is being removed. */
  removeOwnedBy(owner: string): Promise<void> {
    const firing = Firing.current(this.container);
    if (firing?.row.owner === owner) firing.mayBeCancelled = true;
    return this.transact('write', (transaction) => this.database.removeOwnedBy(transaction, owner));
  }

  private firingOf(id: string): Firing | undefined {
    const firing = Firing.current(this.container);
    return firing?.row.id === id ? firing : undefined;
  }

  private storeOf(id: string): TimerStore {
    return ids.isPersistent(id) ? this.database : this.memory;
  }

  private async transact<T>(
    access: 'read' | 'write',
    work: (transaction: Transaction) => Promise<T>,
  ): Promise<T> {
    const { transactions } = this.tables;
    const current = transactions.current();
    if (!current) {
      await this.container.deploy();
      const label = this.container.currentCall()?.label ?? 'A timer';
      return transactions.run(label, work, { readOnly: access === 'read' });
    }
    current.requireOpen();
    if (access === 'write') {
      if (current.readOnly) throw readOnly(current);
      current.noteWork();
    }
    return work(current);
  }
}

function noSuchTimer(id: string): NoSuchObjectLocalException {
  return new NoSuchObjectLocalException(
    `Timer ${id} has finished or been cancelled. getTimers() lists those that are active.`,
    { code: 'NO_SUCH_TIMER' },
  );
}

function declaredInCode({ row }: TimerState): IllegalStateException {
  return new IllegalStateException(
    `The automatic timer of ${decodeURIComponent(row.target)} cannot be cancelled, because the ` +
      'next boot would bring it back. Remove its @Schedule, or skip it by isAutomatic().',
    { code: 'AUTOMATIC_TIMER' },
  );
}

function lockedByCaller(id: string): IllegalStateException {
  return new IllegalStateException(
    `Timer ${id} cannot be cancelled here: the suspended transaction of its own callback holds ` +
      'it. Cancel it in that transaction.',
    { code: 'TIMER_LOCKED' },
  );
}

function readOnly({ label }: Transaction): IllegalStateException {
  return new IllegalStateException(
    `A timer cannot be created or cancelled in the read-only transaction of ${label}. Remove readOnly.`,
    { code: 'READ_ONLY_TRANSACTION' },
  );
}
