import { Call, type BeanContainer, type CallTransaction } from '@nest-beans/core/internal';
import {
  IllegalStateException,
  OutcomeUnknownException,
  TransactionTimeoutException,
} from '@nest-beans/exceptions';
import { logSystemException } from '@nest-beans/exceptions/internal';
import type { DataSource } from 'typeorm';
import { Branch } from '../resources/branch.js';
import type { Holder, Resource } from '../resources/resource.js';
import { ISOLATION_LEVELS, type IsolationLevel } from '../transactions.options.js';
import type { Coordinator } from './coordinator.js';
import type { Participant, Synchronization, TransactionOutcome } from './participant.js';
import { commitFailure, rolledBack, stillRunning, type RollbackReason } from './rollback-reason.js';

/** What a transaction needs from its application. */
export interface TransactionHost {
  readonly container: BeanContainer;
  readonly coordinator: Coordinator;
  /** Those that hold something, and so must be ended by a timeout or a shutdown. */
  readonly engaged: Set<Transaction>;
  resourceOf(dataSource: DataSource): Resource;
}

/** A transaction's options, with the defaults filled in. */
export interface TransactionSettings {
  readonly isolation: IsolationLevel | undefined;
  readonly timeoutMs: number;
  readonly readOnly: boolean;
}

/** One transaction. Until something is enlisted in it, it costs this object and nothing else. */
export class Transaction implements CallTransaction, Holder {
  readonly isolation: IsolationLevel | undefined;
  readonly readOnly: boolean;
  /** Set once it has ended. */
  outcome: TransactionOutcome | undefined;
  /** Whether the method that began it asked for the rollback, and so knows of it. */
  rollbackRequestedByOwner = false;

  private closed = false;
  private committing = false;
  private reason: RollbackReason | undefined;
  private readonly timeoutMs: number;
  private readonly deadline: number;
  private timer: NodeJS.Timeout | undefined;
  private ending: Promise<void> | undefined;
  private aborting: Promise<unknown> | undefined;
  private readonly branches: Branch[] = [];
  private readonly admitted: Branch[] = [];
  private participants: Map<unknown, Participant> | undefined;
  private synchronizations: { readonly hook: Synchronization; readonly frame: Call }[] | undefined;
  /** Joined calls and TypeORM operations that have done part of their work. */
  private unfinished: Set<object> | undefined;

  constructor(
    private readonly host: TransactionHost,
    /** The method that began it. */
    readonly label: string,
    settings: TransactionSettings,
  ) {
    this.isolation = settings.isolation;
    this.readOnly = settings.readOnly;
    this.timeoutMs = settings.timeoutMs;
    this.deadline = performance.now() + settings.timeoutMs;
  }

  /** Whether it still takes work. */
  get isOpen(): boolean {
    return !this.closed;
  }

  get rollbackOnly(): boolean {
    return this.firstReason() !== undefined;
  }

  /** Its work on one data source. */
  branch(dataSource: DataSource): Branch {
    return this.branchOn(this.host.resourceOf(dataSource));
  }

  branchOn(resource: Resource): Branch {
    let branch = this.branches.find((existing) => existing.resource === resource);
    if (!branch) {
      this.branches.push((branch = new Branch(this, resource)));
      this.engage();
    }
    return branch;
  }

  holds(resource: Resource): boolean {
    return this.branches.some((branch) => branch.resource === resource && branch.connection);
  }

  /** The participant enlisted under a key. Asking counts as work of the current call. */
  participant<P extends Participant>(key: unknown): P | undefined {
    this.noteWork();
    return this.participants?.get(key) as P | undefined;
  }

  enlist(key: unknown, participant: Participant): void {
    this.requireOpen();
    this.engage();
    this.noteWork();
    (this.participants ??= new Map()).set(key, participant);
  }

  /** Registers hooks, which will run with the identity of the current call. */
  register(hook: Synchronization): void {
    this.requireOpen();
    this.engage();
    (this.synchronizations ??= []).push({ hook, frame: Call.scope(this.host.container) });
  }

  /** Has every participant write what is pending. */
  async flush(): Promise<void> {
    if (!this.participants || this.closed) return;
    try {
      for (const participant of this.participants.values()) await participant.flush();
    } catch (error) {
      this.markForRollback(error, 'Writing pending changes');
      throw error;
    }
  }

  requestRollback(call: Call): void {
    this.requireOpen();
    this.rollbackRequestedByOwner ||= call.demarcation === 'started';
    this.reason = this.firstReason() ?? { where: call.label };
  }

  /** Dooms the transaction because of an error. Only the first reason is kept. */
  markForRollback(cause: unknown, where: string): void {
    if (!this.closed) this.reason = this.firstReason() ?? { where, cause };
  }

  requireOpen(): void {
    if (this.closed) throw this.endedError();
  }

  /** Refuses work that needs a stricter isolation level than this transaction is known to have. */
  requireIsolation(needed: IsolationLevel | undefined, who: string): void {
    const rank = (level: IsolationLevel = 'READ COMMITTED'): number =>
      ISOLATION_LEVELS.indexOf(level);
    if (!needed || rank(needed) <= rank(this.isolation)) return;
    throw new IllegalStateException(
      `${who} needs ${needed} isolation, but ${this.label} began the transaction with ` +
        `${this.isolation ?? 'the default'}. Set the isolation there, or use RequiresNew.`,
      { code: 'ISOLATION_TOO_WEAK' },
    );
  }

  /** What work gets that arrives after the end. */
  endedError(): Error {
    if (this.reason?.aborted) return this.reason.cause as Error;
    return new IllegalStateException(
      `The transaction of ${this.label} has already ended (${this.outcome ?? 'ending'}), so work ` +
        'that it left running cannot use the database. Await that work, start it from an ' +
        'after-commit hook, or make it RequiresNew.',
      { code: 'TRANSACTION_ENDED' },
    );
  }

  /** Notes that the current joined calls, and a TypeORM operation, are past the point of no return. */
  noteWork(operation?: object): void {
    if (operation) (this.unfinished ??= new Set()).add(operation);
    let frame = this.host.container.currentCall();
    for (; frame?.transaction === this && !frame.hasWorked; frame = frame.parent) {
      frame.hasWorked = true;
      const joined = frame.demarcation === 'joined' || frame.demarcation === 'supported';
      if (joined && frame.method) (this.unfinished ??= new Set()).add(frame);
    }
  }

  /** The counterpart of {@link noteWork}. */
  workEnded(callOrOperation: object): void {
    this.unfinished?.delete(callOrOperation);
  }

  /** Called by a branch before it takes its connection. */
  admit(branch: Branch): Promise<void> | undefined {
    const earlier = this.admitted.length > 0 ? [...this.admitted] : undefined;
    this.admitted.push(branch);
    return earlier && this.host.coordinator.admit(branch, earlier);
  }

  /**
   * Commits, or rolls back and rejects with the reason. Call it from a frame that is in the
   * transaction. Returns nothing when there was nothing to wait for.
   */
  commit(): Promise<void> | undefined {
    if (!this.closed && performance.now() > this.deadline) this.timeOut();
    if (this.timer || this.reason) return this.commitEngaged();
    this.closed = true;
    this.outcome = 'committed';
    return undefined;
  }

  /** Rolls back, unless it has ended already. Never rejects. */
  rollback(): Promise<void> {
    this.closed = true;
    return (this.ending ??= this.rollBackBranches().then(() => this.end('rolled-back')));
  }

  /**
   * Rolls back from outside: stops the running statements and frees the connections now. The
   * synchronizations wait for whoever began the transaction to end it.
   */
  abort(reason: Error): Promise<unknown> {
    const cause = this.committing
      ? new OutcomeUnknownException(
          `The commit of ${this.label} got no answer. Check whether its work is stored before you repeat it.`,
          { cause: reason },
        )
      : reason;
    if (!this.closed) this.reason = { where: this.label, cause, aborted: true };
    this.closed = true;
    return (this.aborting ??= Promise.all(this.branches.map((branch) => branch.abort(cause))));
  }

  private async commitEngaged(): Promise<void> {
    let failure = this.firstReason() ?? this.workInProgress();
    if (failure) {
      await this.rollback();
      throw rolledBack(this.label, failure);
    }
    try {
      await this.beforeCompletion();
      failure = this.firstReason() ?? this.workInProgress();
      if (failure) throw rolledBack(this.label, failure);
      this.closed = true;
      this.committing = true;
      this.timer?.refresh(); // the COMMIT gets a limit of its own: stopping it hides its outcome
      const [first, second] = this.admitted;
      await (second ? this.host.coordinator.commit(this.admitted) : first?.commit());
    } catch (error) {
      this.closed = true;
      await this.rollBackBranches();
      await (this.ending ??= this.end(
        error instanceof OutcomeUnknownException ? 'unknown' : 'rolled-back',
      ));
      throw failure ? error : commitFailure(this.label, error);
    }
    await (this.ending ??= this.end('committed'));
  }

  /** A hook may change entities, and an entity's callback may register a hook. */
  private async beforeCompletion(): Promise<void> {
    let next = 0;
    do {
      for (let entry; (entry = this.synchronizations?.[next]); next++) {
        const { hook, frame } = entry;
        if (this.rollbackOnly) return;
        // A veto from a hook is not the owner's own decision, so the caller has to hear of it.
        frame.demarcation = 'joined';
        frame.hasWorked = true;
        if (hook.beforeCompletion) await frame.enter(() => hook.beforeCompletion?.());
      }
      if (!this.rollbackOnly) await this.flush();
    } while (next < (this.synchronizations?.length ?? 0));
  }

  private async rollBackBranches(): Promise<void> {
    await (this.aborting ?? Promise.all(this.branches.map((branch) => branch.rollback())));
  }

  private async end(outcome: TransactionOutcome): Promise<void> {
    this.outcome = outcome;
    clearTimeout(this.timer);
    this.host.engaged.delete(this);
    for (const participant of this.participants?.values() ?? []) participant.completed?.(outcome);
    for (const { hook, frame } of this.synchronizations ?? []) {
      if (!hook.afterCompletion) continue;
      const outside = frame.repeat();
      outside.transaction = undefined;
      outside.demarcation = 'none';
      try {
        await outside.enter(() => hook.afterCompletion?.(outcome));
      } catch (error) {
        logSystemException(error, `A hook after the transaction of ${this.label} (${outcome})`);
      }
    }
    // Work that was left running keeps this object alive, but need not keep the entities too.
    this.participants = this.synchronizations = this.unfinished = undefined;
  }

  private firstReason(): RollbackReason | undefined {
    if (this.reason) return this.reason;
    const failure = this.branches.find((branch) => branch.failure)?.failure;
    return failure && { where: 'A statement', cause: failure.error };
  }

  private workInProgress(): RollbackReason | undefined {
    for (const work of this.unfinished ?? []) {
      if (!(work instanceof Call)) return stillRunning('A TypeORM operation');
      if (!work.finished) return stillRunning(work.label);
    }
    const nested = this.branches.some((branch) => branch.hasOpenSavepoint);
    return nested ? stillRunning('A nested TypeORM transaction') : undefined;
  }

  private engage(): void {
    if (this.timer || this.closed) return;
    this.host.engaged.add(this);
    // Node keeps a list of timers for each distinct delay, so use the plain limit where it will do.
    const left = Math.max(0, this.deadline - performance.now());
    const delay = left > this.timeoutMs - 50 ? this.timeoutMs : Math.ceil(left);
    this.timer = setTimeout(() => this.timeOut(), delay);
  }

  private timeOut(): void {
    const waiting = this.admitted.find((branch) => !branch.connection && !branch.failure);
    const detail = waiting
      ? `, waiting for a connection to data source ${waiting.resource.name}`
      : '';
    void this.abort(
      new TransactionTimeoutException(
        `The transaction of ${this.label} passed its limit of ${this.timeoutMs} ms${detail}, and ` +
          'was rolled back. Make it shorter, or raise timeoutMs.',
      ),
    );
  }
}
