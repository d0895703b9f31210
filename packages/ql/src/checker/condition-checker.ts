import { QueryError, type Position } from '../query-error.js';
import {
  isConstant,
  pathText,
  type ComparisonOperator,
  type ExpressionNode,
  type InNode,
  type IsEmptyNode,
  type LikeNode,
  type MemberNode,
} from '../syntax/nodes.js';
import { entityOf, isNumeric, isTextual, type Condition, type Value } from './plan.js';
import type { Scope } from './scope.js';
import { describe, type ValueChecker } from './value-checker.js';

const MIRRORED = { '=': '=', '<>': '<>', '<': '>', '<=': '>=', '>': '<', '>=': '<=' } as const;

/** Whether values of a type are less and greater than each other, as well as equal or not. */
export function hasOrder(type: Value['type']): boolean {
  return !['boolean', 'enum', 'binary', 'opaque', 'entity'].includes(type);
}

function alike(left: Value, right: Value): boolean {
  if (left.kind === 'entity' && right.kind === 'entity') return left.entity === right.entity;
  return (
    left.type === right.type ||
    [isNumeric, isTextual].some((family) => family(left.type) && family(right.type))
  );
}

/** How little a node says about its own type. The side that says more types the other. */
function vagueness(node: ExpressionNode): number {
  return node.kind === 'parameter' ? 2 : isConstant(node) ? 1 : 0;
}

function checkOperator(operator: string, node: ExpressionNode, value: Value): void {
  if (hasOrder(value.type)) return;
  if (value.type !== 'opaque' && (operator === '=' || operator === '<>')) return;
  const allowed = value.type === 'opaque' ? 'tested with IS NULL' : 'compared with = or <>';
  throw new QueryError(
    'QL_TYPE',
    `Cannot use ${operator} on ${describe(node, value)}: it can only be ${allowed}`,
    node.at,
  );
}

/** Checks the conditions of WHERE. */
export class ConditionChecker {
  constructor(
    private readonly scope: Scope,
    private readonly values: ValueChecker,
  ) {}

  condition(node: ExpressionNode): Condition {
    const condition = this.affirmed(node);
    return 'negated' in node && node.negated ? { kind: 'not', operand: condition } : condition;
  }

  private affirmed(node: ExpressionNode): Condition {
    switch (node.kind) {
      case 'and':
      case 'or':
        return { kind: node.kind, operands: node.operands.map((each) => this.condition(each)) };
      case 'not':
        return { kind: 'not', operand: this.condition(node.operand) };
      case 'comparison':
        return this.comparison(node.operator, node.left, node.right, node.at);
      case 'between': {
        const low = this.comparison('>=', node.operand, node.low, node.at);
        const high = this.comparison('<=', node.operand, node.high, node.at);
        return { kind: 'and', operands: [low, high] };
      }
      case 'in':
        return this.in(node);
      case 'like':
        return this.like(node);
      case 'is-null':
        return {
          kind: 'is-null',
          operand: isConstant(node.operand)
            ? this.values.constant(node.operand, { type: 'any' })
            : this.values.value(node.operand),
        };
      case 'is-empty':
        return this.isEmpty(node);
      case 'member':
        return this.member(node);
      default:
        return this.isTrue(node);
    }
  }

  private comparison(
    operator: ComparisonOperator,
    leftNode: ExpressionNode,
    rightNode: ExpressionNode,
    at: Position,
  ): Condition {
    if (vagueness(leftNode) > vagueness(rightNode)) {
      return this.comparison(MIRRORED[operator], rightNode, leftNode, at);
    }
    const left = this.values.value(leftNode);
    checkOperator(operator, leftNode, left);
    if (isConstant(rightNode)) {
      return { kind: 'comparison', operator, left, right: this.values.beside(rightNode, left) };
    }
    const right = this.values.value(rightNode);
    if (!alike(left, right)) {
      const reason = `Cannot compare ${describe(leftNode, left)} with ${describe(rightNode, right)}`;
      throw new QueryError('QL_TYPE', reason, at);
    }
    checkOperator(operator, rightNode, right);
    return { kind: 'comparison', operator, left, right };
  }

  private in(node: InNode): Condition {
    const literal = node.items.find((item) => item.kind !== 'parameter');
    const operand =
      node.operand.kind === 'parameter' && literal
        ? this.values.beside(node.operand, this.values.value(literal))
        : this.values.value(node.operand);
    checkOperator('=', node.operand, operand);
    const items = node.items.map(
      (item) => this.values.beside(item, operand, item.kind === 'parameter').slot,
    );
    return { kind: 'in', operand, items };
  }

  private like({ operand: operandNode, pattern, escape }: LikeNode): Condition {
    const operand = this.values.typed(operandNode, 'string');
    if (!isConstant(pattern)) {
      if (!escape) return { kind: 'like', operand, pattern: this.values.typed(pattern, 'string') };
      const reason = 'With ESCAPE, the pattern must be a literal or a parameter';
      throw new QueryError('QL_INVALID', reason, pattern.at);
    }
    const constant = this.values.constant(pattern, { type: 'string', pattern: { escape } });
    if (escape) this.values.typed(escape, 'string');
    return { kind: 'like', operand, pattern: constant };
  }

  private isEmpty({ operand }: IsEmptyNode): Condition {
    if (operand.kind !== 'path') {
      throw new QueryError('QL_TYPE', 'IS EMPTY applies to a collection', operand.at);
    }
    const members = this.scope.members(operand);
    const { from, relation } = members.via!;
    if (this.scope.sources.some(({ via }) => via?.from === from && via.relation === relation)) {
      const reason = `${pathText(operand)} is declared in FROM, so it is never empty here`;
      throw new QueryError('QL_INVALID', reason, operand.at);
    }
    return { kind: 'not', operand: { kind: 'has-members', members } };
  }

  private member(node: MemberNode): Condition {
    const members = this.scope.members(node.collection);
    const member = entityOf(members);
    if (isConstant(node.operand)) {
      return { kind: 'member', operand: this.values.beside(node.operand, member), members };
    }
    const operand = this.values.value(node.operand);
    if (alike(operand, member)) return { kind: 'member', operand, members };
    const reason = `${pathText(node.collection)} holds ${members.entity.name}, not ${describe(node.operand, operand)}`;
    throw new QueryError('QL_TYPE', reason, node.at);
  }

  /** `WHERE c.open` means `WHERE c.open = TRUE`. */
  private isTrue(node: ExpressionNode): Condition {
    const { at } = node;
    if (node.kind !== 'parameter') {
      const value = this.values.value(node);
      if (value.type !== 'boolean') {
        throw new QueryError(
          'QL_TYPE',
          `Expected a condition, but found ${describe(node, value)}`,
          at,
        );
      }
    }
    return this.comparison('=', node, { kind: 'boolean', value: true, at }, at);
  }
}
