import { QueryError, START, type Position } from '../query-error.js';

const MAX_BYTES = 64 * 1024;

/** One word, literal or mark of the text. */
export interface Token {
  readonly kind: 'word' | 'quoted' | 'string' | 'number' | 'parameter' | 'symbol' | 'end';
  readonly text: string;
  /** What the parser matches: a word in upper case, or a symbol. Empty for the other kinds. */
  readonly key: string;
  readonly at: Position;
}

const WORD = String.raw`[\p{ID_Start}_$][\p{ID_Continue}$]*`;
const SPACE = /\s*/y;
const PATTERNS: readonly [Token['kind'], RegExp][] = [
  ['word', new RegExp(WORD, 'uy')],
  // Takes trailing letters too, so that `12abc` is one bad number and not a number and a name.
  ['number', /0x\w*|(?:\d+\.?\d*|\.\d+)(?:e[+-]\d)?\w*/iy],
  ['symbol', /<>|<=|>=|!=|[=<>+\-*/(),.]/y],
  ['string', /'[^']*(?:''[^']*)*'(?!')/y],
  ['quoted', /"[^"]*(?:""[^"]*)*"(?!")/y],
  ['parameter', new RegExp(String.raw`\?\d*|:${WORD}`, 'uy')],
];

/** What people write out of habit, from SQL, TypeORM or JavaScript, and what to write here. */
const HABITS: readonly (readonly [string, string])[] = [
  [':...', 'A list needs no dots: IN (:name)'],
  ['||', 'Write OR, or in a query CONCAT(a, b)'],
  ['&&', 'Write AND'],
  ['%', 'A pattern goes in single quotes, and in a query a remainder is MOD(a, b)'],
];

function checkSize(text: unknown): void {
  if (typeof text !== 'string') {
    throw new QueryError('QL_SYNTAX', `Expected text, but got ${typeof text}`, START);
  }
  if (text.length > MAX_BYTES || new TextEncoder().encode(text).length > MAX_BYTES) {
    const reason = 'The text is over 64 KB. Pass long values and lists as arguments';
    throw new QueryError('QL_TOO_LARGE', reason, START);
  }
}

function readToken(text: string, offset: number, at: Position): Token {
  for (const [kind, pattern] of PATTERNS) {
    pattern.lastIndex = offset;
    const found = pattern.exec(text)?.[0];
    if (found === undefined) continue;
    // Keywords are ASCII, and 'ın'.toUpperCase() must not pass for one.
    const keyed = kind === 'symbol' || (kind === 'word' && /^\w+$/.test(found));
    return { kind, text: found, key: keyed ? found.toUpperCase() : '', at };
  }
  const character = String.fromCodePoint(text.codePointAt(offset)!);
  const advice = HABITS.find(([habit]) => text.startsWith(habit, offset))?.[1];
  const reason = `'"`.includes(character)
    ? `The quote ${character} is never closed`
    : `Unexpected character ${JSON.stringify(character)}${advice ? `. ${advice}` : ''}`;
  throw new QueryError('QL_SYNTAX', reason, at);
}

/** Splits text into tokens, the last of which is `end`. */
export function tokenize(text: string): Token[] {
  checkSize(text);
  const tokens: Token[] = [];
  let offset = 0;
  let line = 1;
  let lineStart = text.startsWith('\uFEFF') ? 1 : 0;
  const advance = (length: number): void => {
    for (const end = offset + length; offset < end; offset++) {
      if (text[offset] === '\n' || (text[offset] === '\r' && text[offset + 1] !== '\n')) {
        line++;
        lineStart = offset + 1;
      }
    }
  };
  for (;;) {
    SPACE.lastIndex = offset;
    advance(SPACE.exec(text)![0].length);
    const at = Object.freeze({ line, column: offset - lineStart + 1 });
    if (offset === text.length) return [...tokens, { kind: 'end', text: '', key: '', at }];
    const token = readToken(text, offset, at);
    tokens.push(token);
    advance(token.text.length);
  }
}
