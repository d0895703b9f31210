import type { QueryRunner } from 'typeorm';
import type { IsolationLevel } from '../transactions.options.js';

/** The families of database that we support. */
export type Engine = 'postgres' | 'mariadb' | 'sqlite';

/** What one statement gave. */
export interface StatementResult {
  readonly records: Record<string, unknown>[];
  /** The rows that a write matched. */
  readonly affected: number;
  /** For a plain statement: what TypeORM's own runner would have given as its raw result. */
  readonly raw?: unknown;
  /** The generated key of an INSERT: the first row's on MariaDB, the last row's on SQLite. */
  readonly insertId?: number | bigint | string;
}

/** SQL with the driver's own placeholders, and their values. */
export interface Statement {
  readonly sql: string;
  readonly parameters: unknown[];
  /** Set for one of the application's own, which is never prepared. */
  readonly plain?: true;
}

/** An UPDATE or DELETE that has to find a row for its transaction to commit. */
export interface CommitCondition {
  readonly sql: string;
  readonly parameters: (string | number)[];
  /** Called if it found none. */
  unmet(): void;
}

/** How to run one statement. */
export interface StatementOptions {
  /** Worth it for SQL that recurs. */
  readonly prepare?: boolean;
  /** A failure undoes only this statement, on PostgreSQL too. That costs two round trips there. */
  readonly recoverable?: boolean;
}

/** How a transaction opens on one database. */
export interface BeginOptions {
  readonly isolation: IsolationLevel | undefined;
  readonly readOnly: boolean;
  /** Set if it will be prepared, which MariaDB has to know from the start. */
  readonly preparedId?: string | undefined;
}

/**
 * How much a failed statement took with it. `aborted` leaves the transaction open but useless until
 * it is rolled back to a savepoint; after `transaction`, the database has already ended it.
 */
export type Damage = 'statement' | 'aborted' | 'transaction' | 'connection';

/** One connection, held for the length of a transaction. */
export interface Connection {
  /** TypeORM's own runner on this connection. It knows nothing of our transaction. */
  readonly runner: QueryRunner;
  /** Whether it is known to be closed, so that nothing sent on it can arrive. */
  readonly lost: boolean;
  /** Whether the database has a transaction open on it, where the driver can tell. */
  readonly inTransaction?: boolean;
  begin(options: BeginOptions): Promise<void>;
  /** Begins and runs a statement in one round trip. If it cannot, it sends and returns nothing. */
  beginWith?(options: BeginOptions, first: Statement): Promise<StatementResult> | undefined;
  /** Whether an error of {@link beginWith} is the BEGIN's, and not the statement's. */
  failedToBegin?(error: unknown): boolean;
  execute(sql: string, parameters: unknown[], options: StatementOptions): Promise<StatementResult>;
  /** Keeps a condition to send with the COMMIT, in one round trip. Returns `false` if it cannot. */
  holdUntilCommit?(condition: CommitCondition): boolean;
  /** Resolves to `false` if the database rolled back instead. Commit or rollback comes next. */
  prepare(): Promise<boolean>;
  /** Resolves to `false` if the database rolled back instead. */
  commit(): Promise<boolean>;
  rollback(): Promise<void>;
  damageOf(error: unknown): Damage;
  release(): void;
  /**
   * Stops what it is running, where the database can, and gives it up. Never rejects.
   *
   * @param running Resolves when the statement in progress has ended.
   */
  destroy(running?: Promise<unknown>): Promise<void>;
}

/** What differs between the databases that have prepared transactions. */
export interface TwoPhaseDialect {
  /** An SQL expression for the name of the connection's database. */
  readonly databaseName: string;
  /** Ends an INSERT or UPDATE so that its commit is on disk before it is answered. */
  readonly durably: string;
  /**
   * Whether a commit from another connection can be acknowledged and not carried out. MariaDB does
   * so if it arrives while the owner's connection is closing. The transaction then stays prepared,
   * and is listed again only after the server restarts.
   */
  readonly mayMissCommit: boolean;
  /** The statement that ends a prepared transaction, from any connection. */
  finish(id: string, commit: boolean): string;
  /** What keeps the server from two-phase commit, and the setting that mends it. */
  obstacle(connection: Connection): Promise<string | undefined>;
  /** The ids of the prepared transactions that the connection could end, whoever made them. */
  list(connection: Connection): Promise<string[]>;
}

/** What differs between databases. */
export interface Dialect {
  readonly engine: Engine;
  /** How many connections can be in use at once. */
  readonly capacity: number;
  /** Matches statements that would end the transaction behind our back. */
  readonly endsTransaction: RegExp;
  /** Absent if it has no prepared transactions. */
  readonly twoPhase?: TwoPhaseDialect;
  /** A runner with state of its own, which takes no connection until it is used. */
  createRunner(): QueryRunner;
  connect(): Promise<Connection>;
}

/** How long a database gets to answer a request to roll back or to stop, before we hang up. */
export const PATIENCE_MS = 2000;

/** Transaction control in every dialect. Rolling back to a savepoint is harmless. */
export const TRANSACTION_CONTROL = String.raw`COMMIT|START\s+TRANSACTION|BEGIN(?!\s+NOT\s+ATOMIC)|ROLLBACK(?!\s+(?:WORK\s+|TRANSACTION\s+)?TO\b)`;

/** Matches statements that start with one of the alternatives, after any comments. */
export function startingWith(alternatives: string): RegExp {
  return new RegExp(
    String.raw`^(?:\s|/\*(?:[^*]|\*(?!/))*\*/|(?:--|#)[^\n]*\n)*(?:${alternatives})\b`,
    'i',
  );
}

/** Whether an error is the database's own answer, and not the network's or a subscriber's. */
export function isDatabaseReply(error: unknown): boolean {
  const { severity, sqlState, code } = driverErrorOf<Record<string, unknown>>(error);
  return Boolean(severity ?? sqlState) || String(code).startsWith('SQLITE_');
}

/** The driver's own error, out of TypeORM's wrapper. */
export function driverErrorOf<T extends object>(error: unknown): Partial<T> {
  return (error as { driverError?: T } | undefined)?.driverError ?? error ?? {};
}
