import type { Attributes } from './tracer.js';

/** The counters, each with its unit and description. Their names are promised to applications. */
export const COUNTERS = {
  'nest_beans.transaction.completions': ['{transaction}', 'Transactions that have ended.'],
  'nest_beans.transaction.rollbacks': ['{transaction}', 'Transactions that were rolled back.'],
  'nest_beans.transaction.retries': ['{retry}', 'Calls repeated after a conflict or a deadlock.'],
  'nest_beans.message.retries': ['{retry}', 'Failed deliveries that are to be tried again.'],
  'nest_beans.timer.retries': ['{retry}', 'Failed timeouts that are to be tried again.'],
  'nest_beans.dead_letter.arrivals': ['{message}', 'Messages that became dead letters.'],
} as const;

/**
 * What is read at each collection. A `process` level adds up over processes. A `database` level
 * does not: every process on that database reports the same.
 */
export const LEVELS = {
  'nest_beans.pool.instances': ['{instance}', 'Instances in the pool of a bean.', 'process'],
  'nest_beans.pool.waiting': ['{call}', 'Calls that wait for an instance.', 'process'],
  'nest_beans.connection.held': ['{connection}', 'Connections that transactions hold.', 'process'],
  'nest_beans.connection.waiting': ['{transaction}', 'Waits for a connection.', 'process'],
  'nest_beans.connection.limit': ['{connection}', 'The size of the connection pool.', 'process'],
  'nest_beans.conversation.resident': ['{conversation}', 'Conversations in memory.', 'process'],
  'nest_beans.conversation.open': ['{conversation}', 'Open conversations.', 'database'],
  'nest_beans.queue.depth': ['{message}', 'Messages that the database holds.', 'database'],
  'nest_beans.dead_letter.depth': ['{message}', 'Dead letters that are kept.', 'database'],
} as const;

/** The name of a counter. */
export type Counter = keyof typeof COUNTERS;

/** The name of a level. */
export type Level = keyof typeof LEVELS;

/** One value of one level. */
export type Reading = readonly [level: Level, value: number, attributes?: Attributes];

/** Reads some levels. An SDK repeats the last value of one that is left out, so report zeros too. */
export type Observer = () => readonly Reading[] | Promise<readonly Reading[]>;

/** Takes measurements. No method throws. */
export interface Meter {
  /** Adds one. */
  count(counter: Counter, attributes: Attributes): void;
  /** Has an observer read at each collection, until the function that this returns is called. */
  watch(observer: Observer): () => void;
}
