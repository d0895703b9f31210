import type { Call } from '@nest-beans/core/internal';
import { IllegalStateException } from '@nest-beans/exceptions';
import type { QueryRunner } from 'typeorm';
import { startingWith } from '../dialects/dialect.js';
import type { Branch } from './branch.js';

const READS = startingWith('SELECT|SHOW|EXPLAIN|PRAGMA');

/** Whether a statement may change data. */
export function mayWrite(sql: string): boolean {
  return !READS.test(sql);
}

/** Where a statement of the application's came from. */
export interface Origin {
  readonly runner: QueryRunner;
  readonly frame: Call | undefined;
}

/** A TypeORM transaction inside one of ours. */
export interface Savepoint {
  readonly name: string;
  readonly runner: QueryRunner;
  /** The frame of its `transaction()` callback, if it has one. */
  readonly scope: Call | undefined;
  /** Whether rolling back to it would also undo work whose author was told that it is done. */
  coversOthers: boolean;
}

/** The savepoints of one branch. */
export class Savepoints {
  private readonly open: Savepoint[] = [];
  private made = 0;

  constructor(private readonly branch: Branch) {}

  get anyOpen(): boolean {
    return this.open.length > 0;
  }

  /** Notes a statement that is about to run. Those of entity beans and messages have no origin. */
  record(sql: string, origin: Origin | undefined): void {
    if (this.open.length > 0 && mayWrite(sql)) this.markOthers(origin);
  }

  async create(origin: Origin, scope: Call | undefined): Promise<Savepoint> {
    const name = `beans_${++this.made}`;
    const savepoint = { name, runner: origin.runner, scope, coversOthers: false };
    const sql = `SAVEPOINT ${name}`;
    await this.branch.transaction.flush();
    await this.branch.run(sql, async (runner) => {
      await runner.query(sql);
      this.markOthers(origin); // rolling back to a sibling would destroy this one
      this.open.push(savepoint);
    });
    return savepoint;
  }

  async release(savepoint: Savepoint): Promise<void> {
    const sql = `RELEASE SAVEPOINT ${savepoint.name}`;
    await this.branch.run(sql, async (runner) => {
      // Releasing it would release the later ones too. The commit will do it instead.
      if (this.open.at(-1) === savepoint) await runner.query(sql);
      this.close(savepoint);
    });
  }

  async rollBackTo(savepoint: Savepoint): Promise<void> {
    const { transaction } = this.branch;
    const sql = `ROLLBACK TO SAVEPOINT ${savepoint.name}`;
    try {
      await transaction.flush(); // brings out entity changes, which a savepoint cannot take back
      await this.branch.run(sql, async (runner) => {
        if (savepoint.coversOthers) throw cannotUndoAlone();
        await runner.query(sql);
      });
    } catch (error) {
      transaction.markForRollback(error, 'A nested TypeORM transaction');
      throw error;
    } finally {
      this.close(savepoint);
    }
  }

  private close(savepoint: Savepoint): void {
    const index = this.open.indexOf(savepoint);
    if (index !== -1) this.open.splice(index, 1);
  }

  private markOthers(origin: Origin | undefined): void {
    for (const savepoint of this.open) {
      if (!origin || !isInside(savepoint, origin)) savepoint.coversOthers = true;
    }
  }
}

function isInside({ runner, scope }: Savepoint, origin: Origin): boolean {
  let { frame } = origin;
  while (frame && frame !== scope) frame = frame.parent;
  return origin.runner === runner || frame !== undefined;
}

function cannotUndoAlone(): IllegalStateException {
  return new IllegalStateException(
    'It cannot be undone alone: entity beans, messages or concurrent work wrote while it was open.',
    { code: 'SAVEPOINT_SHARED' },
  );
}
