import type { Type } from '@nestjs/common';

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
