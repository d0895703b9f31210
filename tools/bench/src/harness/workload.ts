import { readdirSync } from 'node:fs';
import type { Client } from 'pg';

/** What a contestant is started with. */
export interface Setting {
  /** Multiplies the workload's size. */
  readonly scale: number;
  /** The run's own PostgreSQL database; empty for a workload that has none. */
  readonly url: string;
}

/** What one round did. */
export interface Outcome {
  /** How many of the workload's units were done. The figure is this many a second. */
  readonly count: number;
  /** A figure to report in place of a rate, such as the size of the heap. */
  readonly figure?: number;
  /** A sum of what was read, for `check`. */
  readonly checksum?: number;
}

/** A contestant that is ready for its rounds. */
export interface Runner {
  /** The timed work. */
  round(): Promise<Outcome>;
  /** Runs before each round, untimed, in the contestant's process. */
  prepare?(): Promise<void>;
  stop(): Promise<void>;
}

/** One way to do the work. Each runs in a process of its own. */
export interface Contestant {
  readonly name: string;
  /** The `limit` is hand-written SQL. A `variant` of ours is shown, but not held to the target. */
  readonly role: 'ours' | 'variant' | 'peer' | 'limit';
  start(setting: Setting): Promise<Runner>;
}

/** The default export of a file in `workloads/`, whose name is the workload's. */
export interface Workload {
  /** The heading of the figure: `transfers/s`. */
  readonly unit: string;
  /** The least that our figure should be, as a multiple of the limit's or the faster peer's. */
  readonly target?: { readonly ratio: number; readonly of: 'limit' | 'peer' };
  readonly contestants: readonly Contestant[];
  /** Counted rounds, for a figure that is no time and so hardly varies. Default: `--rounds`. */
  readonly rounds?: number;
  /** Puts the database in its starting state, before every round. Without it there is no database. */
  readonly reset?: (sql: Client, scale: number) => Promise<void>;
  /** Throws unless a round did all of its work. `sql` is connected only if there is a `reset`. */
  check(outcome: Outcome, scale: number, sql: Client): Promise<void>;
}

/** A size at a scale: whole, and at least 1. */
export function scaled(size: number, scale: number): number {
  return Math.max(1, Math.round(size * scale));
}

/** The names of all workloads. */
export function workloadNames(): string[] {
  const files = readdirSync(new URL('../workloads', import.meta.url));
  return files.filter((file) => file.endsWith('.js')).map((file) => file.slice(0, -3));
}

/** Loads a workload by name. */
export async function loadWorkload(name: string): Promise<Workload> {
  return ((await import(`../workloads/${name}.js`)) as { default: Workload }).default;
}
