import { QueryError } from '../query-error.js';
import type { Token } from './lexer.js';
import type { NumberNode } from './nodes.js';

const WHOLE = /^(?:0x[\da-f]+|0[0-7]*|[1-9]\d*)(?=l?$)/i;
const FRACTIONAL = /^(?:\d+(?:\.\d*)?|\.\d+)(?:e[+-]?\d+)?(?=[fd]?$)/i;
const MAX_LENGTH = 100;

function read(text: string): Pick<NumberNode, 'value' | 'whole'> | undefined {
  if (text.length > MAX_LENGTH) return undefined;
  const whole = WHOLE.exec(text)?.[0];
  if (whole) return { value: String(BigInt(whole.replace(/^0(?=\d)/, '0o'))), whole: true };
  // Digits alone that got this far are a broken octal, such as 09.
  const value = /^\d+$/.test(text) ? undefined : FRACTIONAL.exec(text)?.[0];
  return value && Number.isFinite(Number(value)) ? { value, whole: false } : undefined;
}

/** Reads a number in Java's syntax: `10`, `10L`, `0x1F`, `017`, `1.5`, `.5f`, `1e3`. */
export function numberLiteral({ text, at }: Token): NumberNode {
  const number = read(text);
  if (number) return { kind: 'number', ...number, at };
  const hint = /^0\d+$/.test(text) ? ': a leading zero means octal' : '';
  throw new QueryError('QL_SYNTAX', `${text.slice(0, 40)} is not a valid number${hint}`, at);
}

/** The content of a quoted token, in which a doubled quote stands for one. */
export function unquote({ text }: Token): string {
  const quote = text.charAt(0);
  return text.slice(1, -1).replaceAll(quote + quote, quote);
}
