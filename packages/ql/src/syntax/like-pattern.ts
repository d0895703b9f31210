import { QueryError, type Position, type QueryErrorCode } from '../query-error.js';

/** `%`: any run of characters. */
export const ANY_RUN = Symbol('%');
/** `_`: any one character. */
export const ANY_ONE = Symbol('_');

/** A wildcard, or one character that stands for itself. */
export type PatternPart = typeof ANY_RUN | typeof ANY_ONE | string;

/** Keeps a pattern within SQLite's 50,000 bytes, however it is encoded and escaped. */
const MAX_LENGTH = 10_000;

/** Reads a LIKE pattern. Nothing escapes, not even a backslash, unless `escape` names it. */
export function readPattern(
  pattern: string,
  escape: string | undefined,
  code: QueryErrorCode,
  at: Position,
): PatternPart[] {
  if (pattern.length > MAX_LENGTH) {
    throw new QueryError('QL_TOO_LARGE', 'A LIKE pattern may have 10,000 characters at most', at);
  }
  if (escape !== undefined && !/^.$/su.test(escape)) {
    throw new QueryError(code, 'ESCAPE takes exactly one character', at);
  }
  const parts: PatternPart[] = [];
  let escaped = false;
  for (const character of pattern) {
    if (escaped) {
      parts.push(character);
      escaped = false;
    } else if (character === escape) escaped = true;
    else if (character === '_') parts.push(ANY_ONE);
    else if (character !== '%') parts.push(character);
    else if (parts.at(-1) !== ANY_RUN) parts.push(ANY_RUN);
  }
  if (escaped) {
    const reason = 'The pattern ends with its escape character. Write it twice to match it';
    throw new QueryError(code, reason, at);
  }
  return parts;
}
