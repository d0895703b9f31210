import { types } from 'node:util';

/** Turns the text of an element into a value. `undefined` if it is not of the type. */
type Reader = (text: string) => unknown;

const whole =
  (least: bigint, most: bigint): Reader =>
  (text) => {
    const value = /^[+-]?\d{1,1000}$/.test(text) ? BigInt(text) : undefined;
    if (value === undefined || value < least || value > most) return undefined;
    return Number.isSafeInteger(Number(value)) ? Number(value) : value;
  };
const signed = (bits: bigint): Reader => whole(-(2n ** (bits - 1n)), 2n ** (bits - 1n) - 1n);
const unsigned = (bits: bigint): Reader => whole(0n, 2n ** bits - 1n);
const HUGE = 10n ** 1000n;

const DECIMAL = /^[+-]?(\d+(\.\d*)?|\.\d+)$/;
const FLOATING = /^([+-]?(\d+(\.\d*)?|\.\d+)([Ee][+-]?\d+)?|-?INF|NaN)$/;
const floating: Reader = (text) =>
  FLOATING.test(text) ? Number(text.replace('INF', 'Infinity')) : undefined;

function dateTime(text: string): Date | undefined {
  const [, day, time, zone = 'Z'] =
    /^(\d{4}-\d\d-\d\d)(T[\d:.]+)(Z|[+-]\d\d:\d\d)?$/.exec(text) ?? [];
  const date = new Date(`${day}${time}${zone}`);
  // JavaScript would take the 30th of February for a day in March.
  return Number.isNaN(date.getTime()) || !new Date(day!).toISOString().startsWith(day!)
    ? undefined
    : date;
}

/** The built-in types of XML Schema that are checked or converted. All others stay text. */
export const READERS = new Map<string, Reader>(
  Object.entries({
    boolean: (text) => (/^(true|false|1|0)$/.test(text) ? /^[t1]/.test(text) : undefined),
    byte: signed(8n),
    short: signed(16n),
    int: signed(32n),
    long: signed(64n),
    unsignedByte: unsigned(8n),
    unsignedShort: unsigned(16n),
    unsignedInt: unsigned(32n),
    unsignedLong: unsigned(64n),
    integer: whole(-HUGE, HUGE),
    positiveInteger: whole(1n, HUGE),
    nonNegativeInteger: whole(0n, HUGE),
    negativeInteger: whole(-HUGE, -1n),
    nonPositiveInteger: whole(-HUGE, 0n),
    float: floating,
    double: floating,
    // Money: a number would lose digits.
    decimal: (text) => (DECIMAL.test(text) ? text : undefined),
    dateTime,
    base64Binary: (text) =>
      /^[\s\d+/A-Za-z]*(=\s*){0,2}$/.test(text) ? Buffer.from(text, 'base64') : undefined,
    hexBinary: (text) =>
      text.length % 2 === 0 && /^[\da-f]*$/i.test(text) ? Buffer.from(text, 'hex') : undefined,
  } satisfies Record<string, Reader>),
);

/** A value as the text of an element of that type. Throws if it has none. */
export function textOf(value: unknown, type: string | undefined): string {
  if (types.isDate(value)) return value.toISOString().slice(0, type === 'date' ? 10 : undefined);
  if (types.isUint8Array(value))
    return Buffer.from(value).toString(type === 'hexBinary' ? 'hex' : 'base64');
  if (!['string', 'number', 'boolean', 'bigint'].includes(typeof value)) {
    throw new TypeError(`It holds a value of type ${typeof value} where the WSDL has text.`);
  }
  const text = typeof value === 'number' ? String(value).replace('Infinity', 'INF') : String(value);
  const read = READERS.get(type ?? '');
  if (read && read(text) === undefined) throw new TypeError(`It holds a value that is no ${type}.`);
  return text;
}
