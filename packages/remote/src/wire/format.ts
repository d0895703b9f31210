import type { Type } from '@nestjs/common';

/**
 * A value as JSON. What JSON can hold stands as it is, except an array. That and all else is a tag
 * followed by its parts, so one level of a value is one level of the text.
 */
export type Encoded =
  string | number | boolean | null | readonly Encoded[] | { readonly [field: string]: Encoded };

/** What a codec accepts. */
export interface Limits {
  readonly maxBytes: number;
  readonly maxDepth: number;
  readonly classes: ReadonlyMap<string, Type>;
}

/** The levels that a message takes around an argument: itself, and the list of arguments. */
export const MESSAGE_DEPTH = 2;

/** Parsing a longer one would hold up the process. */
export const MAX_BIGINT_DIGITS = 10_000;

/** Code that merges or copies what it receives would follow these into a prototype. */
export const FORBIDDEN_FIELDS: ReadonlySet<string> = new Set(['__proto__', 'constructor']);

/** The kinds of binary data, other than `Buffer` and `ArrayBuffer`, by name. */
export const TYPED_ARRAYS = new Map<string, new (buffer: ArrayBuffer) => ArrayBufferView>(
  [
    ...[Int8Array, Int16Array, Int32Array, BigInt64Array, Float32Array, Float64Array],
    ...[Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array, BigUint64Array],
  ].map((type) => [type.name, type]),
);

/** Says why a value cannot travel. The message is a clause, and shows no data. */
export class ValueError extends Error {
  constructor(
    readonly code: 'TOO_LARGE' | 'TOO_DEEP' | 'MALFORMED' | 'UNSUPPORTED_VALUE' | 'LOCAL_REFERENCE',
    reason: string,
  ) {
    super(reason);
  }
}

/** For a message over `maxBytes`. */
export function tooLarge({ maxBytes }: Limits): ValueError {
  return new ValueError('TOO_LARGE', `it is over ${maxBytes} bytes. Send less, or raise maxBytes`);
}

/** For a message over `maxDepth`. */
export function tooDeep({ maxDepth }: Limits): ValueError {
  return new ValueError(
    'TOO_DEEP',
    `it is over ${maxDepth} levels deep. Flatten it, or raise maxDepth`,
  );
}
