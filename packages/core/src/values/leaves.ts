import { TYPED_ARRAYS } from './built-ins.js';
import { MalformedValue } from './refusals.js';

/** What JSON holds as it is. */
export type Scalar = string | number | boolean | null;

/** A value that JSON cannot hold and that holds no other: its type, and its text in every format. */
export type Leaf = readonly [type: string, text?: string];

const INVALID_DATE = 'Invalid Date';
const NUMBER = /^(-0|NaN|-?Infinity)$/;
const INTEGER = /^-?\d+$/;
const BASE64 = /^[\d+/A-Za-z]*={0,2}$/;

/** Whether JSON gives a value back as it is. */
export function isScalar(value: unknown): value is Scalar {
  if (typeof value === 'number') return Number.isFinite(value) && !Object.is(value, -0);
  return typeof value === 'string' || typeof value === 'boolean' || value === null;
}

/** For a value that is neither an object nor a {@link Scalar}. A function or a symbol has none. */
export function primitiveLeaf(value: unknown): Leaf | undefined {
  if (typeof value === 'number') return ['Number', value === 0 ? '-0' : String(value)];
  if (typeof value === 'bigint') return ['BigInt', String(value)];
  return value === undefined ? ['undefined'] : undefined;
}

/** For a `Date` or binary data, of the built-in `type`. */
export function objectLeaf(value: object, type: string): Leaf {
  if (type === 'Date') {
    const date = value as Date;
    return [type, Number.isNaN(date.getTime()) ? INVALID_DATE : date.toISOString()];
  }
  const bytes = ArrayBuffer.isView(value)
    ? Buffer.from(value.buffer, value.byteOffset, value.byteLength)
    : Buffer.from(value as ArrayBuffer);
  return [type, bytes.toString('base64')];
}

/** No more than the text of {@link objectLeaf} will take, and known without making it. */
export function leafWeight(value: object): number {
  return (value as Partial<ArrayBufferView>).byteLength ?? 0;
}

/** The value of a {@link Leaf} that anybody may have written. Throws {@link MalformedValue}. */
export function readLeaf(type: unknown, text: unknown): unknown {
  switch (type) {
    case 'undefined':
      return undefined;
    case 'Number':
      return Number(matching(text, NUMBER));
    case 'BigInt':
      return BigInt(matching(text, INTEGER));
    case 'Date':
      return dateFrom(text);
    case 'Buffer':
      return Buffer.from(bytesFrom(text));
    case 'ArrayBuffer':
      return bytesFrom(text);
  }
  const TypedArray = TYPED_ARRAYS.get(type as string);
  if (!TypedArray) throw new MalformedValue('a value of an unknown kind');
  const bytes = bytesFrom(text);
  try {
    return new TypedArray(bytes);
  } catch {
    throw unfit();
  }
}

function dateFrom(text: unknown): Date {
  const date = new Date(typeof text === 'string' ? text : NaN);
  if (Number.isNaN(date.getTime()) && text !== INVALID_DATE) throw unfit();
  return date;
}

/** A copy, because a small Buffer is a window on a pool that holds other callers' data. */
function bytesFrom(text: unknown): ArrayBuffer {
  return new Uint8Array(Buffer.from(matching(text, BASE64), 'base64')).buffer;
}

function matching(text: unknown, form: RegExp): string {
  if (typeof text === 'string' && form.test(text)) return text;
  throw unfit();
}

function unfit(): MalformedValue {
  return new MalformedValue('a value that does not fit its kind');
}
