import { parseArgs } from 'node:util';
import { workloadNames } from './workload.js';

/** What the command line asks for. */
export interface Options {
  readonly names: readonly string[];
  readonly scale: number;
  readonly rounds: number;
  readonly profile: boolean;
}

/** Reads the command line. */
export function readOptions(): Options {
  const { values, positionals } = parseArgs({
    allowPositionals: true,
    options: {
      scale: { type: 'string' },
      rounds: { type: 'string' },
      profile: { type: 'boolean' },
    },
  });
  // Without `--`, npm moves a flag to the environment and leaves its value among the arguments.
  const kept = (flag: string): string | undefined => process.env[`npm_config_${flag}`];
  const strays = positionals.filter((argument) => Number.isFinite(Number(argument)));
  const names = positionals.filter((argument) => !strays.includes(argument));
  if (kept('scale') === 'true' && kept('rounds') === 'true') {
    throw new Error('To give both --scale and --rounds, put -- before them.');
  }
  const number = (flag: 'scale' | 'rounds', fallback: number): number =>
    Number(values[flag] ?? (kept(flag) === 'true' ? strays.pop() : (kept(flag) ?? fallback)));
  const [scale, rounds] = [number('scale', 1), number('rounds', 5)];
  if (!(scale > 0 && scale < Infinity)) throw new Error('--scale takes a number above 0.');
  if (!Number.isInteger(rounds) || rounds < 5)
    throw new Error('--rounds takes a whole number, 5 or more.');
  const known = workloadNames();
  const unknown = [...names, ...strays].find((name) => !known.includes(name));
  if (unknown !== undefined)
    throw new Error(`Unknown workload ${unknown}. Choose from: ${known.join(', ')}.`);
  const profile = values.profile ?? kept('profile') === 'true';
  return { names: names.length > 0 ? names : known, scale, rounds, profile };
}
