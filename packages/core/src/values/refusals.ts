import { classNameOf } from './built-ins.js';

/** The name of a field or an entry, or the position of a member. */
export type PathStep = string | number;

/** Why a part of a value cannot be written. Neither text shows any data but names. */
export interface Refusal {
  readonly fault: 'unsupported' | 'too-large' | 'too-deep';
  /** Where it is, as in `lines[2].product`. Empty for the whole value. */
  readonly path: string;
  /** Follows the path, or "it": `is a function`. */
  readonly reason: string;
}

/** Says that a text is not what a writer of values makes. The message is a clause. */
export class MalformedValue extends Error {
  constructor(what: string) {
    super(`it holds ${what}`);
  }
}

const MAX_STEPS = 12;
const MAX_STEP_LENGTH = 60;

/** Spells out the way to a part of a value, as code would. */
export function pathOf(steps: readonly PathStep[]): string {
  const shown = steps.slice(0, MAX_STEPS).map((step, index) => {
    const isName = typeof step === 'string' && /^[A-Za-z_$][\w$]*$/.test(step);
    if (!isName) return `[${JSON.stringify(step).slice(0, MAX_STEP_LENGTH)}]`;
    return `${index > 0 ? '.' : ''}${step.slice(0, MAX_STEP_LENGTH)}`;
  });
  return shown.join('') + (steps.length > MAX_STEPS ? '...' : '');
}

/** The {@link Refusal.reason} for a value that a format has no place for. */
export function reasonAgainst(value: unknown): string {
  if (typeof value !== 'object') return `is a ${typeof value}`;
  return `is an instance of ${classNameOf(value!) || 'a class without a name'}`;
}
