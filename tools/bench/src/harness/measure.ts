import type { Client } from 'pg';
import { ContestantProcess } from './contestant-process.js';
import { pg, withDatabase } from './database.js';
import type { Options } from './options.js';
import type { Contestant, Workload } from './workload.js';

/** A contestant's figure in each counted round. */
export interface Series {
  readonly contestant: Contestant;
  readonly figures: number[];
}

/** One workload at one scale. */
export interface Measurement {
  readonly series: readonly Series[];
  /** PostgreSQL's version, if it was used. */
  readonly server?: string;
}

/** The middle figure. */
export function median({ figures }: Series): number {
  const sorted = figures.toSorted((a, b) => a - b);
  return (sorted[(sorted.length - 1) >> 1]! + sorted[sorted.length >> 1]!) / 2;
}

/** Ours, and the best of those that its target names. The rest would take most of a larger run. */
export function finalists({ target }: Workload, { series }: Measurement): Contestant[] {
  const [rival] = series
    .filter(({ contestant }) => contestant.role === (target?.of ?? 'limit'))
    .sort((a, b) => median(b) - median(a));
  return series
    .filter((each) => each === rival || each.contestant.role === 'ours')
    .map(({ contestant }) => contestant);
}

/** Has the contestants take turns, checks every round, and drops the first as a warm-up. */
export async function measure(
  name: string,
  workload: Workload,
  scale: number,
  { rounds, profile }: Options,
  contestants = workload.contestants,
): Promise<Measurement> {
  async function compete(sql: Client, url: string): Promise<Series[]> {
    const entrants = contestants.map((contestant) => ({
      contestant,
      figures: [] as number[],
      process: new ContestantProcess(
        `${name} ${contestant.name}`,
        profile && contestant.role === 'ours',
      ),
    }));
    try {
      await workload.reset?.(sql, scale);
      for (const { contestant, process } of entrants) {
        const index = workload.contestants.indexOf(contestant);
        await process.ask({ kind: 'start', workload: name, index, setting: { scale, url } });
      }
      for (let round = 0; round <= (workload.rounds ?? rounds); round++) {
        for (let turn = 0; turn < entrants.length; turn++) {
          // Each round starts with a different contestant, so that none always goes first.
          const { contestant, figures, process } = entrants[(round + turn) % entrants.length]!;
          await workload.reset?.(sql, scale);
          const { outcome, seconds } = await process.ask({ kind: 'round' });
          await workload.check(outcome, scale, sql).catch((cause: unknown) => {
            throw new Error(`${contestant.name} did not do the work of ${name}`, { cause });
          });
          if (round > 0) figures.push(outcome.figure ?? outcome.count / seconds);
        }
      }
      for (const { process } of entrants) await process.ask({ kind: 'stop' });
      return entrants;
    } finally {
      await Promise.all(entrants.map(({ process }) => process.end()));
    }
  }

  if (!workload.reset) return { series: await compete(new pg.Client(), '') };
  return withDatabase(async (sql, url) => {
    const { rows } = await sql.query<{ server_version: string }>('SHOW server_version');
    return { series: await compete(sql, url), server: rows[0]!.server_version };
  });
}
