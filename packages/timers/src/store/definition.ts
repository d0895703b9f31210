import { IllegalArgumentException, IllegalStateException } from '@nest-beans/exceptions';
import { messageOf } from '@nest-beans/exceptions/internal';
import { types } from 'node:util';
import type { Recurrence } from '../schedules/recurrence.js';

/** The part of a timer that never changes. */
export interface Definition extends Recurrence {
  readonly info?: unknown;
  /** The primary key of the entity that it belongs to. */
  readonly key?: unknown;
}

/** The version of a stored timer. A process fires only those that it can read. */
export const FORMAT = 1;

const MAX_LENGTH = 64 * 1024;
const MAX_DEPTH = 100;

/** In the stored JSON, an array is always one of these tags and its content. */
const REVIVERS: Record<string, (content: never) => unknown> = {
  array: (items: unknown[]) => items.map(revive),
  bigint: (digits: string) => BigInt(digits),
  buffer: (base64: string) => Buffer.from(base64, 'base64'),
  date: (time: number) => new Date(time),
  undefined: () => undefined,
};

/** A definition as ASCII text, which no database changes. Refuses what would not come back. */
export function writeDefinition(definition: Definition, place: string): string {
  let budget = MAX_LENGTH;
  const tooLarge = (): Error =>
    new IllegalArgumentException(
      `${place} cannot store an info of over ${MAX_LENGTH} bytes. Store the data, and pass its key.`,
      { code: 'TIMER_INFO_TOO_LARGE' },
    );
  const unsupported = (path: readonly string[], what: string): Error =>
    new IllegalArgumentException(
      `${place} cannot store ${path.join('.').slice(0, 200)}, which is ${what}. Use JSON values, ` +
        'Date, bigint or Buffer.',
      { code: 'TIMER_INFO_UNSUPPORTED' },
    );

  const encode = (value: unknown, path: readonly string[]): unknown => {
    // Less than the text will take, so that a huge value is refused before it is copied.
    budget -= typeof value === 'string' || Buffer.isBuffer(value) ? value.length : 1;
    if (budget < 0) throw tooLarge();
    if (path.length > MAX_DEPTH) throw unsupported(path, `circular or over ${MAX_DEPTH} deep`);
    if (value === null || typeof value === 'string' || typeof value === 'boolean') return value;
    if (Number.isFinite(value)) return value;
    if (value === undefined) return ['undefined'];
    if (typeof value === 'bigint') return ['bigint', String(value)];
    if (Buffer.isBuffer(value)) return ['buffer', value.toString('base64')];
    if (types.isDate(value) && !Number.isNaN(value.getTime())) return ['date', value.getTime()];
    if (Array.isArray(value)) {
      return ['array', Array.from(value, (item, i) => encode(item, [...path, String(i)]))];
    }
    if (!isPlainObject(value)) throw unsupported(path, describe(value));
    const fields = Object.entries(value).filter(([, field]) => field !== undefined);
    return Object.fromEntries(
      fields.map(([name, field]) => [name, encode(field, [...path, name])]),
    );
  };

  const text = JSON.stringify(encode(definition, [])).replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
  if (text.length > MAX_LENGTH) throw tooLarge();
  return text;
}

/** A fresh copy of what {@link writeDefinition} was given. */
export function readDefinition(row: {
  id: string;
  format: number;
  definition: string;
}): Definition {
  try {
    if (row.format !== FORMAT) throw new Error(`It has format ${row.format}, not ${FORMAT}.`);
    return revive(JSON.parse(row.definition)) as Definition;
  } catch (cause) {
    throw new IllegalStateException(
      `Timer ${row.id} cannot be read. Upgrade @nest-beans/timers if a later version stored it, ` +
        `or else cancel it. ${messageOf(cause)}`,
      { code: 'TIMER_UNREADABLE', cause },
    );
  }
}

function revive(json: unknown): unknown {
  if (typeof json !== 'object' || json === null) return json;
  if (!Array.isArray(json)) {
    return Object.fromEntries(Object.entries(json).map(([name, field]) => [name, revive(field)]));
  }
  const [tag, content] = json as [string, never];
  if (!Object.hasOwn(REVIVERS, tag)) throw new Error(`It holds a value of unknown type ${tag}.`);
  return REVIVERS[tag]!(content);
}

/** Does not compare with `Object.prototype`, which differs between realms, as under Jest. */
function isPlainObject(value: unknown): value is object {
  if (typeof value !== 'object' || value === null) return false;
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === null || Object.getPrototypeOf(prototype) === null;
}

function describe(value: unknown): string {
  if (typeof value === 'number' || types.isDate(value)) return String(value);
  return `of type ${typeof value === 'object' ? value?.constructor?.name : typeof value}`;
}
