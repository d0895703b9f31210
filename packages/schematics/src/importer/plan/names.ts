const MAX_LENGTH = 48;
const IDENTIFIER = /^[\p{L}_$][\p{L}\p{Nd}_$]*$/u;

/** The words that JavaScript does not take for the name of a parameter. */
const KEYWORDS = new Set(
  `arguments await break case catch class const continue debugger default delete do else enum eval
   export extends false finally for function if implements import in instanceof interface let new
   null package private protected public return static super switch this throw true try typeof
   undefined var void while with yield`.split(/\s+/),
);

/** The members that mean something to JavaScript, to Nest or to the container. */
const RESERVED_MEMBER =
  /^(constructor|then|toJSON|toString|toLocaleString|valueOf|hasOwnProperty|isPrototypeOf|propertyIsEnumerable|__\w+__|on(Create([A-Z].*)?|PostCreate|Activate|Passivate|Load|Store|Remove|Timeout|Upgrade|Module(Init|Destroy)|Application(Bootstrap|Shutdown))|beforeApplicationShutdown|afterBegin|(before|after)Completion)$/;

/** Whether text can be written as a name in TypeScript. */
export function isIdentifier(text: string): boolean {
  return IDENTIFIER.test(text);
}

function wordsOf(text: string): string[] {
  return (
    text.slice(0, MAX_LENGTH).match(/\p{Lu}+(?!\p{Ll})\p{Nd}*|\p{Lu}?[\p{Ll}\p{Lo}\p{Nd}]+/gu) ?? []
  );
}

/** `Cmp RMI-IIOP` as `CmpRmiIiop`. Only letters and digits get through. */
export function pascalCase(text: string, fallback: string): string {
  const name = wordsOf(text)
    .map((word) => word.toLowerCase().replace(/^./u, (first) => first.toUpperCase()))
    .join('')
    .replace(/[^\p{L}\p{Nd}]/gu, '');
  return isIdentifier(name) ? name : fallback + name;
}

/** `jdbc/TradeDB` as `jdbcTradeDb`. */
export function camelCase(text: string, fallback: string): string {
  return pascalCase(text, fallback).replace(/^./u, (first) => first.toLowerCase());
}

/** `LineItem` as `line-item`. */
export function kebabCase(className: string): string {
  return className.replace(/(?<=.)\p{Lu}/gu, '-$&').toLowerCase();
}

/** A Java member's name, changed only if it cannot be kept. */
export function memberName(name: string): string {
  const legal = isIdentifier(name) ? name : camelCase(name, 'member');
  return RESERVED_MEMBER.test(legal) ? `_${legal}_`.replace(/^_(?!onCreate)/, '') : legal;
}

/** Names for parameters, from whatever suggests them. */
export function parameterNames(hints: readonly (string | undefined)[]): string[] {
  const pool = new NamePool();
  return hints.map((hint, index) => {
    if (!hint || !isIdentifier(hint)) return pool.take(`arg${index + 1}`);
    return pool.take(KEYWORDS.has(hint) ? `${hint}Value` : hint);
  });
}

/** Hands out names, each once. Letter case does not count, as in SQL and on many file systems. */
export class NamePool {
  private readonly uses = new Map<string, number>();

  constructor(taken: Iterable<string> = []) {
    for (const name of taken) this.uses.set(name.toLowerCase(), 1);
  }

  has(name: string): boolean {
    return this.uses.has(name.toLowerCase());
  }

  /** The first of the names that is free, or else the last with a number. */
  take(...wanted: [string, ...string[]]): string {
    const last = wanted.at(-1)!;
    let name = wanted.find((one) => !this.has(one)) ?? last;
    while (this.has(name)) {
      const number = this.uses.get(last.toLowerCase())! + 1;
      this.uses.set(last.toLowerCase(), number);
      name = `${last}${number}`;
    }
    this.uses.set(name.toLowerCase(), 1);
    return name;
  }
}
