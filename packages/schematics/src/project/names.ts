import { posix } from 'node:path';
import { GeneratorError } from '../generator.error.js';

const MAX_LENGTH = 60;
const NAME = /^\p{L}[\p{L}\p{M}\p{Nd} ._-]*$/u;
const WORD = /(?:\p{Lu}\p{M}*)+(?!\p{Ll})\p{Nd}*|\p{Lu}?[\p{Ll}\p{Lt}\p{Lm}\p{Lo}\p{M}\p{Nd}]+/gu;

/** A name in each form that generated code needs. All hold only letters, digits, `-` and `_`. */
export interface Name {
  /** The folders in front of it, or `.`. */
  readonly folder: string;
  readonly pascal: string;
  readonly kebab: string;
  readonly snake: string;
}

/** Reads `billing/line item`, `LineItem` or `line-item`, less a last word that the generator adds. */
export function parseName(text: string | undefined, suffix?: string): Name {
  if (!text?.trim()) throw new GeneratorError('COMMAND_USAGE', 'Give a name.');
  const path = insidePath(text.normalize('NFC').trim(), 'The name');
  const last = posix.basename(path);
  if (!NAME.test(last) || last.length > MAX_LENGTH)
    throw new GeneratorError(
      'GENERATOR_BAD_NAME',
      `${JSON.stringify(last.slice(0, MAX_LENGTH * 2))} cannot name a class. Start with a letter, and use ` +
        `up to ${MAX_LENGTH} letters, digits, spaces, dots, dashes and underscores.`,
    );
  const words = last.match(WORD)!.map((word) => word.toLowerCase());
  if (words.length > 1 && words.at(-1) === suffix) words.pop();
  return {
    folder: posix.dirname(path),
    pascal: words.map((word) => word.replace(/^./u, (first) => first.toUpperCase())).join(''),
    kebab: words.join('-'),
    snake: words.join('_'),
  };
}

/** A user's path in normal form. It must not lead out of the folder that it starts from. */
export function insidePath(text: string, what: string): string {
  const path = posix.normalize(text.replaceAll('\\', '/')).replace(/(?<=.)\/$/, '');
  if (/^(\/|\.\.(\/|$)|[a-z]:)|\p{Cc}/iu.test(path))
    throw new GeneratorError(
      'GENERATOR_BAD_NAME',
      `${what} ${JSON.stringify(text)} must be a relative path that stays inside its folder.`,
    );
  return path;
}

/** A folder and those above it, ending with `last` or else `.`. */
export function upwardsFrom(folder: string, last = '.'): string[] {
  if (folder === last || folder === '.') return [folder];
  return [folder, ...upwardsFrom(posix.dirname(folder), last)];
}
