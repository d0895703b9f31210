/** How a transaction ended. `unknown` means that the connection was lost during the commit. */
export type TransactionOutcome = 'committed' | 'rolled-back' | 'unknown';

/** Holds changes in memory on behalf of a transaction, as a unit of work does. */
export interface Participant {
  /**
   * Writes what is pending. Called before the commit and before each plain TypeORM statement, and
   * so possibly again while it is running: by a concurrent statement, or by one of its own callbacks.
   * A failure dooms the transaction.
   *
   * @param nextWrite The plain statement that is about to run, if it may change data.
   */
  flush(nextWrite?: string): Promise<void> | undefined | void;
  /** Asked at the last moment, after the final flush. `true` refuses the commit. */
  hasUnwritten?(): boolean;
  /** Called as soon as the transaction has ended, before any synchronization. Must not throw. */
  completed?(outcome: TransactionOutcome): void;
}

/** Hears of a transaction's end. Each is awaited, in the order of registration. */
export interface Synchronization {
  /** Runs in the transaction, unless that is going to roll back. Throwing rolls it back. */
  beforeCompletion?(): unknown;
  /** Like `beforeCompletion`, but after all of those and after the flush. */
  beforeCommit?(): unknown;
  /** Runs outside the transaction, once its connections are free. A failure is only logged. */
  afterCompletion?(outcome: TransactionOutcome): unknown;
}
