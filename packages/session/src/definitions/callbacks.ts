/** Lets a stateful bean follow the transactions that it takes part in. */
export interface SessionSynchronization {
  /** Called before the first business method in a transaction. */
  afterBegin?(): void | Promise<void>;
  /** Called just before the commit, which `setRollbackOnly()` can still prevent. */
  beforeCompletion?(): void | Promise<void>;
  /** Called once the transaction has ended. */
  afterCompletion?(committed: boolean): void | Promise<void>;
}

/** Called with the fields that an older `version` of a stateful bean saved. Change them in place. */
export interface OnUpgrade {
  onUpgrade(state: Record<string, unknown>, fromVersion: number): void | Promise<void>;
}
