import {
  IllegalStateException,
  OutcomeUnknownException,
  TransactionRolledbackLocalException,
  translateDriverError,
} from '@nest-beans/exceptions';
import { logSystemException, messageOf } from '@nest-beans/exceptions/internal';
import type { QueryRunner } from 'typeorm';
import {
  startingWith,
  type Connection,
  type StatementOptions,
  type StatementResult,
} from '../dialects/dialect.js';
import type { Transaction } from '../transaction/transaction.js';
import type { IsolationLevel } from '../transactions.options.js';
import type { Resource } from './resource.js';
import { Savepoints } from './savepoints.js';
import { StatementQueue } from './statement-queue.js';

type TransactionEvent = `${'Before' | 'After'}Transaction${'Start' | 'Commit' | 'Rollback'}`;

const RECOVERS = startingWith(String.raw`ROLLBACK\s+(?:WORK\s+|TRANSACTION\s+)?TO`);
const NO_PARAMETERS: unknown[] = [];
/** A pool hands out a connection that the server has closed until somebody tries it. */
const MAX_STALE_CONNECTIONS = 32;

/** One transaction's work on one data source. It takes a connection at its first statement. */
export class Branch {
  /** What TypeORM's subscribers see as `queryRunner.data`. */
  readonly data = {};
  /** The failed statement that keeps the branch from committing, until a savepoint undoes it. */
  failure: { readonly error: unknown; readonly recoverable: boolean } | undefined;
  connection: Connection | undefined;

  private readonly queue = new StatementQueue();
  private openSavepoints: Savepoints | undefined;
  /** Once set, statements that are still queued are refused. */
  private cancelled = false;

  constructor(
    readonly transaction: Transaction,
    readonly resource: Resource,
  ) {}

  get savepoints(): Savepoints {
    return (this.openSavepoints ??= new Savepoints(this));
  }

  /** Whether a `dataSource.transaction()` inside this transaction has not ended yet. */
  get hasOpenSavepoint(): boolean {
    return this.openSavepoints?.anyOpen ?? false;
  }

  /**
   * Runs one statement, written with the driver's own placeholders. Pending entity changes are not
   * flushed first, and driver errors arrive as the portable exceptions. A failure dooms the
   * transaction only where the database does so: on PostgreSQL always.
   */
  execute(
    sql: string,
    parameters: unknown[] = NO_PARAMETERS,
    options: StatementOptions = {},
  ): Promise<StatementResult> {
    return this.submit(sql, async (connection) => {
      this.openSavepoints?.record(sql, undefined);
      try {
        return await connection.execute(sql, parameters, options);
      } catch (error) {
        throw translateDriverError(this.failed(error, connection, false));
      }
    });
  }

  /**
   * Runs a statement of the application's own. A failure dooms the transaction on every database:
   * it may be one of several that make up a `save()`.
   */
  run<T>(sql: string, work: (runner: QueryRunner) => Promise<T>): Promise<T> {
    if (this.resource.dialect.endsTransaction.test(sql)) return Promise.reject(this.wouldEnd(sql));
    return this.submit(sql, async (connection) => {
      try {
        const result = await work(connection.runner);
        this.failure = undefined;
        return result;
      } catch (error) {
        throw this.failed(error, connection, true);
      }
    });
  }

  /** Commits after the statements already accepted. If it rejects, the branch has ended. */
  commit(): Promise<void> {
    return this.queue.add(async () => {
      const { connection } = this;
      try {
        if (connection && this.hasSubscribers && !this.failure) {
          await this.broadcast(connection, 'BeforeTransactionCommit');
        }
        if (this.failure) throw this.doomed();
        if (connection) await this.sendCommit(connection);
      } catch (error) {
        await this.undo();
        throw error;
      }
      if (connection && this.hasSubscribers)
        await this.notify(connection, 'AfterTransactionCommit');
      this.detach()?.release();
    });
  }

  /** Rolls back after the statement in progress. Never rejects. */
  rollback(): Promise<void> {
    this.cancelled = true;
    // Whoever is still waiting for a connection need not be waited for.
    if (!this.connection) return this.abort(this.transaction.endedError());
    return this.queue.add(() => this.undo()).catch(() => undefined);
  }

  /** Rolls back now, stopping the statement in progress. Never rejects. */
  async abort(reason: unknown): Promise<void> {
    this.cancelled = true;
    const { running } = this.queue;
    if (!running) return this.undo();
    this.queue.abort(reason);
    await this.detach()?.destroy(running);
  }

  private submit<T>(sql: string, work: (connection: Connection) => Promise<T>): Promise<T> {
    if (!this.transaction.isOpen) return Promise.reject(this.transaction.endedError());
    return this.queue.add(() => {
      const { connection, failure } = this;
      if (this.cancelled) return Promise.reject(this.transaction.endedError());
      if (failure && !(failure.recoverable && RECOVERS.test(sql))) {
        return Promise.reject(this.doomed());
      }
      return connection ? work(connection) : this.open().then(work);
    });
  }

  private async open(): Promise<Connection> {
    try {
      await this.transaction.admit(this);
      for (let stale = 0; ; stale++) {
        const connection = await this.resource.connect(this.resource.suspendedHolders());
        if (await this.begin(connection, stale < MAX_STALE_CONNECTIONS)) return connection;
      }
    } catch (error) {
      this.failure ??= { error, recoverable: false };
      throw error;
    }
  }

  /** Resolves to `false` if the connection was dead and another may be tried. */
  private async begin(connection: Connection, mayRetry: boolean): Promise<boolean> {
    const { dataSource } = this.resource;
    const { isolation, readOnly } = this.transaction;
    const configured = (dataSource.options as { isolationLevel?: IsolationLevel }).isolationLevel;
    try {
      if (this.hasSubscribers) await this.broadcast(connection, 'BeforeTransactionStart');
      if (!this.cancelled) await connection.begin({ isolation: isolation ?? configured, readOnly });
      if (this.hasSubscribers) await this.broadcast(connection, 'AfterTransactionStart');
      if (this.cancelled) throw this.transaction.endedError();
    } catch (error) {
      const lost = !this.cancelled && connection.damageOf(error) === 'connection';
      await (lost ? connection.destroy() : rollBackAndRelease(connection));
      if (lost && mayRetry) return false;
      throw lost ? this.resource.unavailable(error) : translateDriverError(error);
    }
    this.connection = connection;
    return true;
  }

  private async sendCommit(connection: Connection): Promise<void> {
    if (connection.lost) throw this.resource.unavailable('It was closed before the commit.');
    let committed: boolean;
    try {
      committed = await connection.commit();
    } catch (error) {
      if (connection.damageOf(error) !== 'connection') throw translateDriverError(error);
      await this.detach()?.destroy();
      throw new OutcomeUnknownException(
        `The connection to data source ${this.resource.name} was lost while ` +
          `${this.transaction.label} was committing. Check whether its work is stored before ` +
          'you repeat it.',
        { cause: error },
      );
    }
    if (!committed) throw this.doomed();
  }

  private async undo(): Promise<void> {
    const connection = this.detach();
    if (!connection) return;
    if (!this.hasSubscribers) return rollBackAndRelease(connection);
    await this.notify(connection, 'BeforeTransactionRollback');
    await rollBackAndRelease(connection, () => this.notify(connection, 'AfterTransactionRollback'));
  }

  private detach(): Connection | undefined {
    const { connection } = this;
    this.connection = undefined;
    return connection;
  }

  /** Records what a statement's failure means for the branch, and returns the error to throw. */
  private failed(error: unknown, connection: Connection, alwaysDooms: boolean): unknown {
    const damage = connection.damageOf(error);
    const thrown = damage === 'connection' ? this.resource.unavailable(error) : error;
    if (alwaysDooms || damage !== 'statement') {
      this.failure = { error: thrown, recoverable: damage === 'statement' || damage === 'aborted' };
    }
    return thrown;
  }

  private doomed(): TransactionRolledbackLocalException {
    const cause = this.failure?.error;
    const reason = cause === undefined ? '.' : `: ${messageOf(cause)}`;
    return new TransactionRolledbackLocalException(
      `The transaction of ${this.transaction.label} can only roll back, because a statement ` +
        `failed${reason}`,
      { cause },
    );
  }

  private wouldEnd(sql: string): IllegalStateException {
    const [keywords] = this.resource.dialect.endsTransaction.exec(sql)!;
    return new IllegalStateException(
      `${keywords.trim()} would end the transaction of ${this.transaction.label} halfway. Run it ` +
        'from a NotSupported method, or use dataSource.transaction() for a savepoint.',
      { code: 'STATEMENT_ENDS_TRANSACTION' },
    );
  }

  private get hasSubscribers(): boolean {
    return this.resource.dataSource.subscribers.length > 0;
  }

  private broadcast({ runner }: Connection, event: TransactionEvent): Promise<void> {
    const isTransactionActive = /^Before.*(Commit|Rollback)$|^After.*Start$/.test(event);
    const manager = runner.manager ?? this.resource.dataSource.createEntityManager(runner);
    Object.assign(runner, { manager, data: this.data, isTransactionActive });
    return runner.broadcaster.broadcast(event);
  }

  /** For events that can no longer change the outcome. */
  private notify(connection: Connection, event: TransactionEvent): Promise<void> {
    return this.broadcast(connection, event).catch((error: unknown) => {
      logSystemException(error, `A subscriber's ${event} for ${this.transaction.label}`);
    });
  }
}

async function rollBackAndRelease(
  connection: Connection,
  between?: () => Promise<void>,
): Promise<void> {
  try {
    await connection.rollback();
  } catch {
    return connection.destroy(); // closing it rolls back too
  }
  await between?.();
  connection.release();
}
