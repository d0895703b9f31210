import type { FieldModel, FieldType } from '../schema.js';

/** A type, with the members if it is an enum. */
export type ValueType = Pick<FieldModel, 'type' | 'enumValues' | 'databaseType'>;

const NUMBER = /^[+-]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d{1,3})?$/i;
const UUID = /^[\da-f]{8}(?:-[\da-f]{4}){3}-[\da-f]{12}$/i;
const DATE = /^\d{4}-\d\d-\d\d$/;
const TIME = /^(?:[01]\d|2[0-3]):[0-5]\d(?::[0-5]\d(?:\.\d{1,6})?)?$/;
const TIMESTAMP = /^(\d{4}-\d\d-\d\d)(?:[T ]([\d:.]+)(Z|[+-]\d\d:\d\d)?)?$/;
/** A double holds any decimal of this many characters exactly. */
const SAFE_LENGTH = 15;

/** Whether a stored number is a 64-bit integer. */
export function isInteger(value: unknown): boolean {
  if (typeof value === 'number') return Number.isSafeInteger(value);
  if (typeof value !== 'string' || !/^[+-]?\d+$/.test(value)) return false;
  return BigInt.asIntN(64, BigInt(value)) === BigInt(value);
}

/** A number, or its digits where a double would lose some. */
function number(value: unknown): number | string | undefined {
  if (typeof value === 'number') return Number.isFinite(value) ? value : undefined;
  if (typeof value !== 'string' && typeof value !== 'bigint') return undefined;
  const text = String(value);
  if (text.length > 200 || !NUMBER.test(text) || !Number.isFinite(Number(text))) return undefined;
  return text.length <= SAFE_LENGTH ? Number(text) : text;
}

/** A Date that every database can hold. The tag test also knows a Date from another realm. */
function validDate(value: unknown): Date | undefined {
  if (Object.prototype.toString.call(value) !== '[object Date]') return undefined;
  const date = new Date((value as Date).getTime());
  return date.getUTCFullYear() >= 1 && date.getUTCFullYear() <= 9999 ? date : undefined;
}

/** The wall-clock reading of a Date in ISO form, which is how TypeORM stores dates and times. */
function wallClock(value: unknown): string | undefined {
  const date = validDate(value);
  return date && new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString();
}

function day(value: unknown): string | undefined {
  if (typeof value !== 'string') return wallClock(value)?.slice(0, 10);
  const real = DATE.test(value) && validDate(new Date(value))?.toISOString().startsWith(value);
  return real ? value : undefined;
}

function time(value: unknown): string | undefined {
  if (typeof value !== 'string') return wallClock(value)?.slice(11, 19);
  return TIME.test(value) ? value.padEnd(8, ':00') : undefined;
}

/** A Date, or an ISO string as one. Without a zone, the string is in local time. */
export function toInstant(value: unknown): Date | undefined {
  if (typeof value !== 'string') return validDate(value);
  const [, date, clock = '00:00', zone = ''] = TIMESTAMP.exec(value) ?? [];
  return day(date) && time(clock) ? validDate(new Date(`${date}T${clock}${zone}`)) : undefined;
}

/** PostgreSQL cannot hold a NUL, and SQLite stops comparing at one. */
function text(value: unknown): string | undefined {
  return typeof value === 'string' && !value.includes('\0') ? value : undefined;
}

/** As text, because MariaDB takes a number for a position in the enum. */
function enumMember(value: unknown, { enumValues }: ValueType): string | undefined {
  const label = typeof value === 'number' ? String(value) : text(value);
  return !enumValues || enumValues.some((each) => String(each) === label) ? label : undefined;
}

type Reader = (value: unknown, type: ValueType) => unknown;

/** For each type: what it takes, in words, and how to read it. */
const READERS: Record<FieldType, readonly [string, Reader]> = {
  string: ['a string without NUL characters', text],
  integer: ['a number', number],
  bigint: ['a number', number],
  float: ['a number', number],
  decimal: ['a number', number],
  boolean: [
    'a boolean',
    (value) => (typeof value === 'boolean' || value === 0 || value === 1 ? !!value : undefined),
  ],
  date: ['a Date or a date like 2030-12-31', day],
  time: ['a Date or a time like 23:59:00', time],
  timestamp: [
    'a Date or a timestamp like 2030-12-31T23:59:00Z',
    // A string here is the mapping layer's own stored form, in whatever zone that uses.
    (value) => (typeof value === 'string' ? toInstant(value) && value : validDate(value)),
  ],
  enum: ['a member of the enum', enumMember],
  uuid: [
    'a UUID',
    (value) => (typeof value === 'string' && UUID.test(value) ? value.toLowerCase() : undefined),
  ],
  binary: ['a Buffer', (value) => (ArrayBuffer.isView(value) ? value : undefined)],
  opaque: ['a value that can be compared', () => undefined],
};

/** A value as a driver takes it, or `undefined` if it is not of the type. */
export function storedValue(value: unknown, type: ValueType): unknown {
  return READERS[type.type][1](value, type);
}

/** What a type takes, in words. */
export function expectation({ type, enumValues }: ValueType): string {
  return type === 'enum' && enumValues ? `one of ${enumValues.join(', ')}` : READERS[type][0];
}
