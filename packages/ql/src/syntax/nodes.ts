import type { Position } from '../query-error.js';

interface Located<Kind extends string> {
  readonly kind: Kind;
  readonly at: Position;
}

/** A name as it was written. */
export interface NameNode extends Located<'name'> {
  readonly text: string;
}

/** A variable and the fields that follow it: `o`, `o.customer.name`. */
export interface PathNode extends Located<'path'> {
  readonly variable: NameNode;
  readonly fields: readonly NameNode[];
}

/** `'it''s'`, with its quotes resolved. */
export interface StringNode extends Located<'string'> {
  readonly value: string;
}

/** A number, as signed decimal text so that no digit is lost. `2` is whole and `2.0` is not. */
export interface NumberNode extends Located<'number'> {
  readonly value: string;
  readonly whole: boolean;
}

/** `TRUE` or `FALSE`. */
export interface BooleanNode extends Located<'boolean'> {
  readonly value: boolean;
}

/** `?1` or `:name`. Bare `?` marks are numbered from the left. */
export interface ParameterNode extends Located<'parameter'> {
  readonly name: number | string;
}

/** A leading `+` or `-` on anything but a number. */
export interface SignNode extends Located<'sign'> {
  readonly operator: '+' | '-';
  readonly operand: ExpressionNode;
}

/** `a + b`, `a - b`, `a * b` or `a / b`. */
export interface ArithmeticNode extends Located<'arithmetic'> {
  readonly operator: '+' | '-' | '*' | '/';
  readonly left: ExpressionNode;
  readonly right: ExpressionNode;
}

/** The functions of the language. */
export type FunctionName = 'CONCAT' | 'SUBSTRING' | 'LENGTH' | 'LOCATE' | 'ABS' | 'SQRT' | 'MOD';

/** A function call. */
export interface CallNode extends Located<'call'> {
  readonly name: FunctionName;
  readonly args: readonly ExpressionNode[];
}

/** The comparison operators; `!=` is read as `<>`. */
export type ComparisonOperator = '=' | '<>' | '<' | '<=' | '>' | '>=';

/** `a = b` and the like. */
export interface ComparisonNode extends Located<'comparison'> {
  readonly operator: ComparisonOperator;
  readonly left: ExpressionNode;
  readonly right: ExpressionNode;
}

interface Test<Kind extends string> extends Located<Kind> {
  readonly operand: ExpressionNode;
  readonly negated: boolean;
}

/** `x [NOT] BETWEEN low AND high`. */
export interface BetweenNode extends Test<'between'> {
  readonly low: ExpressionNode;
  readonly high: ExpressionNode;
}

/** `x [NOT] IN (a, b)`. */
export interface InNode extends Test<'in'> {
  readonly items: readonly ConstantNode[];
}

/** `x [NOT] LIKE pattern [ESCAPE character]`. */
export interface LikeNode extends Test<'like'> {
  readonly pattern: ExpressionNode;
  readonly escape?: StringNode | ParameterNode;
}

/** `x IS [NOT] NULL`. */
export type IsNullNode = Test<'is-null'>;

/** `x IS [NOT] EMPTY`. */
export type IsEmptyNode = Test<'is-empty'>;

/** `x [NOT] MEMBER [OF] collection`. */
export interface MemberNode extends Test<'member'> {
  readonly collection: PathNode;
}

/** `NOT x`. */
export interface NotNode extends Located<'not'> {
  readonly operand: ExpressionNode;
}

/** A whole chain of ANDs or of ORs, flat however long it is. */
export interface JunctionNode extends Located<'and' | 'or'> {
  readonly operands: readonly ExpressionNode[];
}

/** A literal or a parameter. */
export type ConstantNode = StringNode | NumberNode | BooleanNode | ParameterNode;

/** A value or a condition. Parentheses leave no node. */
export type ExpressionNode =
  | ConstantNode
  | PathNode
  | SignNode
  | ArithmeticNode
  | CallNode
  | ComparisonNode
  | BetweenNode
  | InNode
  | LikeNode
  | IsNullNode
  | IsEmptyNode
  | MemberNode
  | NotNode
  | JunctionNode;

/** The aggregate functions. */
export type AggregateName = 'AVG' | 'MIN' | 'MAX' | 'SUM' | 'COUNT';

/** An aggregate in SELECT. `COUNT(*)` has no path. */
export interface AggregateNode extends Located<'aggregate'> {
  readonly name: AggregateName;
  readonly distinct: boolean;
  readonly path?: PathNode;
}

/** `Course c` in FROM. */
export interface RangeNode extends Located<'range'> {
  readonly entity: NameNode;
  readonly variable: NameNode;
}

/** `IN(c.students) s` in FROM. */
export interface CollectionNode extends Located<'collection'> {
  readonly path: PathNode;
  readonly variable: NameNode;
}

/** One term of ORDER BY. */
export interface OrderNode extends Located<'order'> {
  readonly path: PathNode;
  readonly descending: boolean;
}

/** A whole query. `OBJECT(c)` is selected as the path `c`. */
export interface QueryNode extends Located<'query'> {
  readonly distinct: boolean;
  readonly select: PathNode | AggregateNode;
  readonly from: readonly (RangeNode | CollectionNode)[];
  readonly where?: ExpressionNode;
  readonly orderBy: readonly OrderNode[];
  readonly limit?: NumberNode | ParameterNode;
  readonly offset?: NumberNode | ParameterNode;
}

/** Any node of a parsed query. */
export type SyntaxNode =
  QueryNode | AggregateNode | RangeNode | CollectionNode | OrderNode | ExpressionNode | NameNode;

/** Whether a node is a literal or a parameter. */
export function isConstant(node: SyntaxNode): node is ConstantNode {
  return ['string', 'number', 'boolean', 'parameter'].includes(node.kind);
}

/** A path as it was written. */
export function pathText(path: PathNode): string {
  return [path.variable, ...path.fields].map((name) => name.text).join('.');
}
