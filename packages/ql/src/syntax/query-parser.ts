import { QueryError } from '../query-error.js';
import { ExpressionParser } from './expression-parser.js';
import type {
  AggregateName,
  CollectionNode,
  NameNode,
  OrderNode,
  QueryNode,
  RangeNode,
} from './nodes.js';
import { OperandParser, type Language } from './operand-parser.js';
import { TokenStream } from './token-stream.js';

const AGGREGATES: readonly AggregateName[] = ['AVG', 'MIN', 'MAX', 'SUM', 'COUNT'];

const EJB_QL: Language = {
  quotedNames: false,
  reserved: new Set([
    ...AGGREGATES,
    ...['SELECT', 'DISTINCT', 'OBJECT', 'FROM', 'AS', 'WHERE', 'ORDER', 'BY', 'ASC', 'DESC'],
    ...['NOT', 'AND', 'OR', 'BETWEEN', 'LIKE', 'IN', 'IS', 'EMPTY', 'MEMBER', 'OF', 'MOD'],
    ...['NULL', 'TRUE', 'FALSE', 'UNKNOWN'],
  ]),
};

class QueryParser {
  private readonly operands: OperandParser;

  constructor(private readonly tokens: TokenStream) {
    this.operands = new OperandParser(tokens, EJB_QL);
  }

  query(): QueryNode {
    const { tokens } = this;
    const { at } = tokens.peek();
    tokens.expect('SELECT');
    const distinct = tokens.accept('DISTINCT') !== undefined;
    const select = this.selection();
    if (tokens.peek().key === ',') tokens.fail('FROM', 'A query selects one thing');
    tokens.expect('FROM');
    const from = tokens.list(() => this.declaration());
    if (['JOIN', 'INNER', 'LEFT'].includes(tokens.peek().key)) {
      tokens.fail('"," or WHERE', 'Join a collection with: FROM Course c, IN(c.students) s');
    }
    const where =
      tokens.accept('WHERE') && new ExpressionParser(tokens, this.operands).expression();
    const orderBy = this.ordering();
    const paging = this.paging();
    tokens.expectEnd();
    return Object.freeze({ kind: 'query', distinct, select, from, where, orderBy, ...paging, at });
  }

  private selection(): QueryNode['select'] {
    const { tokens, operands } = this;
    const { at } = tokens.peek();
    if (tokens.peek().key === '*') tokens.fail('a variable', 'Write SELECT c FROM Course c');
    if (tokens.peek(1).key !== '(') return operands.path('something to select');
    const name = tokens.accept('OBJECT', ...AGGREGATES) ?? tokens.fail('OBJECT or an aggregate');
    tokens.expect('(');
    if (name === 'OBJECT') {
      const path = operands.path('a variable');
      if (path.fields.length > 0) {
        throw new QueryError('QL_SYNTAX', 'OBJECT takes a variable. Select a path without it', at);
      }
      tokens.expect(')');
      return path;
    }
    const distinct = tokens.accept('DISTINCT') !== undefined;
    const everyRow = name === 'COUNT' && !distinct && tokens.accept('*');
    const path = everyRow ? undefined : operands.path('a path');
    tokens.expect(')');
    return Object.freeze({ kind: 'aggregate', name, distinct, path, at });
  }

  private declaration(): RangeNode | CollectionNode {
    const { tokens, operands } = this;
    const { at } = tokens.peek();
    if (tokens.peek(1).key === '(' && tokens.accept('IN')) {
      tokens.expect('(');
      const path = operands.path('a collection');
      tokens.expect(')');
      return Object.freeze({ kind: 'collection', path, variable: this.variable(), at });
    }
    const entity = operands.name('an entity');
    const next = tokens.peek();
    if (next.kind === 'end' || ['WHERE', 'ORDER', ','].includes(next.key)) {
      tokens.fail('a variable', `Name one after the entity: FROM ${entity.text.slice(0, 40)} x`);
    }
    return Object.freeze({ kind: 'range', entity, variable: this.variable(), at });
  }

  private variable(): NameNode {
    this.tokens.accept('AS');
    return this.operands.variable('a variable');
  }

  private ordering(): readonly OrderNode[] {
    if (!this.tokens.accept('ORDER')) return Object.freeze([]);
    this.tokens.expect('BY');
    return this.tokens.list(() => {
      const path = this.operands.path('a field to order by');
      const descending = this.tokens.accept('ASC', 'DESC') === 'DESC';
      return Object.freeze({ kind: 'order', path, descending, at: path.at });
    });
  }

  /** `LIMIT n`, `OFFSET m`, both in either order, or `LIMIT m, n`. */
  private paging(): Pick<QueryNode, 'limit' | 'offset'> {
    const { tokens } = this;
    const offset = tokens.accept('OFFSET') && this.rowCount();
    const limit = tokens.accept('LIMIT') && this.rowCount();
    if (offset || !limit) return { limit, offset };
    if (tokens.accept(',')) return { offset: limit, limit: this.rowCount() };
    return { limit, offset: tokens.accept('OFFSET') && this.rowCount() };
  }

  private rowCount(): QueryNode['limit'] {
    const { kind } = this.tokens.peek();
    if (kind !== 'number' && kind !== 'parameter') this.tokens.fail('a number of rows');
    return this.operands.constant() as QueryNode['limit'];
  }
}

/** Parses EJB QL to a frozen tree. It needs no schema, and checks no names or types. */
export function parseQuery(text: string): QueryNode {
  return new QueryParser(new TokenStream(text)).query();
}
