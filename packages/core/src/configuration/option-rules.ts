import { inspect } from 'node:util';
import { didYouMean } from './did-you-mean.js';

/** What one option accepts. */
export interface OptionRule {
  /** Completes "It must be ...". */
  readonly expected: string;
  accepts(value: unknown): boolean;
}

/** A rule for every option of `T`. */
export type OptionRules<T> = { readonly [K in keyof T]-?: OptionRule };

/** Node fires a longer timer at once. */
const MAX_TIMER_MS = 2 ** 31 - 1;

const rule = (expected: string, accepts: (value: unknown) => boolean): OptionRule => ({
  expected,
  accepts,
});
const isName = (value: unknown): boolean => typeof value === 'string' && value.trim() !== '';
const isRecord = (value: unknown): value is object =>
  typeof value === 'object' && value !== null && !Array.isArray(value);

/** The rules to choose from. */
export const is = {
  rule,
  boolean: rule('true or false', (value) => typeof value === 'boolean'),
  name: rule('a string that is not empty', isName),
  names: rule('a list of strings', (value) => Array.isArray(value) && value.every(isName)),
  object: rule('an object', isRecord),
  function: rule('a function', (value) => typeof value === 'function'),
  /** A time that a timer will wait for. */
  milliseconds: rule(
    `a whole number of milliseconds from 1 to ${MAX_TIMER_MS}`,
    (value) => Number.isInteger(value) && Number(value) >= 1 && Number(value) <= MAX_TIMER_MS,
  ),
  integer: (least: number): OptionRule =>
    rule(
      `a whole number, ${least} or more`,
      (value) => Number.isSafeInteger(value) && Number(value) >= least,
    ),
  oneOf: (choices: readonly unknown[]): OptionRule =>
    rule(choices.map((choice) => inspect(choice)).join(' or '), (value) => choices.includes(value)),
  either: (...rules: OptionRule[]): OptionRule =>
    rule(rules.map(({ expected }) => expected).join(' or '), (value) =>
      rules.some((one) => one.accepts(value)),
    ),
};

/** Describes each option that is unknown or has a value that its rule refuses. */
export function optionProblems<T>(place: string, options: T, rules: OptionRules<T>): string[] {
  if (!isRecord(options)) return [`${place} takes an object, not ${show(options)}.`];
  const known = new Map<string, OptionRule>(Object.entries(rules));
  return Object.entries(options).flatMap(([name, value]: [string, unknown]) => {
    const option = known.get(name);
    if (!option) return `${place} has no option ${name}.${didYouMean(name, known.keys())}`;
    if (value === undefined || option.accepts(value)) return [];
    return `${place} cannot take ${name}: ${show(value)}. It must be ${option.expected}.`;
  });
}

function show(value: unknown): string {
  return inspect(value, { depth: 0, maxStringLength: 60, breakLength: Infinity });
}
