import { QueryError } from '../query-error.js';
import { numberLiteral, unquote } from './literals.js';
import type { ConstantNode, NameNode, ParameterNode, PathNode } from './nodes.js';
import type { TokenStream } from './token-stream.js';

/** What differs between the two languages that share this grammar. */
export interface Language {
  /** Words that cannot begin a path. */
  readonly reserved: ReadonlySet<string>;
  /** Whether `"any text"` is a name. */
  readonly quotedNames: boolean;
}

const MAX_PARAMETER = 32_766;

/** Reads the leaves of the grammar: names, paths, literals and parameters. */
export class OperandParser {
  private parameterStyle: string | undefined;
  private bareParameters = 0;

  constructor(
    private readonly tokens: TokenStream,
    private readonly language: Language,
  ) {}

  /** Any word, reserved or not: `Order` is a fine entity and `from` a fine field. */
  name(expected: string): NameNode {
    const token = this.tokens.peek();
    const quoted = token.kind === 'quoted';
    if (quoted && !this.language.quotedNames) {
      this.tokens.fail(expected, 'Strings take single quotes');
    }
    if (!quoted && token.kind !== 'word') this.tokens.fail(expected);
    this.tokens.next();
    return Object.freeze({
      kind: 'name',
      text: quoted ? unquote(token) : token.text,
      at: token.at,
    });
  }

  variable(expected: string): NameNode {
    const { key } = this.tokens.peek();
    if (key === 'NULL') this.tokens.fail(expected, 'Test for null with IS NULL or IS NOT NULL');
    if (this.language.reserved.has(key)) this.tokens.fail(expected, `${key} is a reserved word`);
    return this.name(expected);
  }

  path(expected: string): PathNode {
    const variable = this.variable(expected);
    const fields: NameNode[] = [];
    while (this.tokens.accept('.')) fields.push(this.name('a field'));
    return Object.freeze({
      kind: 'path',
      variable,
      fields: Object.freeze(fields),
      at: variable.at,
    });
  }

  /** A literal, with its sign, or a parameter; nothing if neither comes next. */
  constant(): ConstantNode | undefined {
    const { tokens } = this;
    const { kind, key, at } = tokens.peek();
    if (kind === 'parameter') return this.parameter();
    if (kind === 'string') return Object.freeze({ kind, value: unquote(tokens.next()), at });
    if (kind === 'number') return Object.freeze(numberLiteral(tokens.next()));
    if ((key === '-' || key === '+') && tokens.peek(1).kind === 'number') {
      tokens.next();
      const number = numberLiteral(tokens.next());
      return Object.freeze({
        ...number,
        value: key === '-' ? key + number.value : number.value,
        at,
      });
    }
    const truth = tokens.accept('TRUE', 'FALSE');
    return truth && Object.freeze({ kind: 'boolean', value: truth === 'TRUE', at });
  }

  private parameter(): ParameterNode {
    const { text, at } = this.tokens.next();
    const style = text === '?' ? '?' : text.startsWith('?') ? '?1' : ':name';
    this.parameterStyle ??= style;
    if (style !== this.parameterStyle) {
      const reason = `Parameters are written both as ${this.parameterStyle} and as ${style}. Use one style`;
      throw new QueryError('QL_SYNTAX', reason, at);
    }
    if (style === ':name') return Object.freeze({ kind: 'parameter', name: text.slice(1), at });
    const name = style === '?' ? ++this.bareParameters : Number(text.slice(1));
    if (name < 1 || name > MAX_PARAMETER) {
      throw new QueryError('QL_SYNTAX', `Parameters run from ?1 to ?${MAX_PARAMETER}`, at);
    }
    return Object.freeze({ kind: 'parameter', name, at });
  }
}
