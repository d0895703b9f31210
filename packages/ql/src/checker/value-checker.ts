import { QueryError } from '../query-error.js';
import {
  isConstant,
  pathText,
  type CallNode,
  type ConstantNode,
  type ExpressionNode,
  type FunctionName,
} from '../syntax/nodes.js';
import { isNumeric, isTextual, type ConstantValue, type Slot, type Value } from './plan.js';
import type { Scope } from './scope.js';

/** What a function or an operator asks of an operand. */
type Wanted = 'string' | 'number' | 'whole number';

/** The last parameter type repeats. ABS is absent: it gives what it is given. */
const SIGNATURES: Record<Exclude<FunctionName, 'ABS'>, { takes: Wanted[]; gives: Wanted }> = {
  CONCAT: { takes: ['string'], gives: 'string' },
  SUBSTRING: { takes: ['string', 'whole number'], gives: 'string' },
  LENGTH: { takes: ['string'], gives: 'whole number' },
  LOCATE: { takes: ['string', 'string', 'whole number'], gives: 'whole number' },
  SQRT: { takes: ['number'], gives: 'number' },
  MOD: { takes: ['whole number'], gives: 'whole number' },
};

const LITERAL_TYPES = { string: 'string', number: 'float', boolean: 'boolean' } as const;

/** A value's type in words, for an error. */
export function describeType({ type, entity }: Pick<Slot, 'type' | 'entity'>): string {
  if (type === 'entity') return `the entity ${entity!.name}`;
  if (isNumeric(type)) return 'a number';
  if (type === 'binary' || type === 'opaque') return `${type} data`;
  return type === 'enum' ? 'an enum' : `a ${type}`;
}

/** A checked value in words, for an error: "c.name (a string)". */
export function describe(node: ExpressionNode, value: Value): string {
  const type = describeType(value.kind === 'constant' ? value.slot : value);
  return node.kind === 'path' ? `${pathText(node)} (${type})` : type;
}

/** Checks values, and gives each literal and parameter a slot typed by its surroundings. */
export class ValueChecker {
  readonly slots: Slot[] = [];

  constructor(private readonly scope: Scope) {}

  /** A value that must tell its own type. */
  value(node: ExpressionNode): Value {
    switch (node.kind) {
      case 'path':
        return this.scope.value(node);
      case 'string':
      case 'number':
      case 'boolean':
        return this.constant(node, { type: LITERAL_TYPES[node.kind] });
      case 'parameter':
        throw new QueryError(
          'QL_TYPE',
          'Nothing tells the type of this parameter. Compare it with a field or a literal',
          node.at,
        );
      case 'sign':
      case 'arithmetic':
        return this.typed(node, 'number');
      case 'call':
        return this.call(node, 'number');
      default:
        throw new QueryError('QL_TYPE', 'Expected a value, but found a condition', node.at);
    }
  }

  /** An operand of a function or an operator. */
  typed(node: ExpressionNode, wanted: Wanted): Value {
    const whole = wanted === 'whole number';
    if (isConstant(node)) {
      const type = wanted === 'string' ? 'string' : whole ? 'integer' : 'float';
      return this.constant(node, { type, whole });
    }
    if (wanted !== 'string' && node.kind === 'sign') {
      const operand = this.typed(node.operand, wanted);
      return node.operator === '+' ? operand : { kind: 'negate', type: 'float', operand };
    }
    if (wanted !== 'string' && node.kind === 'arithmetic') {
      const [left, right] = [this.typed(node.left, wanted), this.typed(node.right, wanted)];
      return { kind: 'arithmetic', type: 'float', operator: node.operator, left, right };
    }
    const value =
      node.kind === 'call' ? this.call(node, whole ? wanted : 'number') : this.value(node);
    const fractional =
      value.kind === 'call' ? value.name === 'SQRT' : ['float', 'decimal'].includes(value.type);
    const fits = wanted === 'string' ? isTextual(value.type) : isNumeric(value.type);
    if (fits && !(whole && fractional)) return value;
    const found = fits ? 'one that may have a fraction' : describe(node, value);
    throw new QueryError('QL_TYPE', `Expected a ${wanted}, but found ${found}`, node.at);
  }

  /** A literal or a parameter that is compared with `peer`, and so takes its type. */
  beside(node: ConstantNode, peer: Value, list = false): ConstantValue {
    const { type } = peer;
    if (peer.kind === 'entity') return this.constant(node, { type, entity: peer.entity, list });
    if (peer.kind !== 'field') return this.constant(node, { type, list });
    return this.constant(node, { type, field: peer.field, entity: peer.source.entity, list });
  }

  constant(
    node: ConstantNode,
    use: Omit<Slot, 'node' | 'list'> & { list?: boolean },
  ): ConstantValue {
    const slot = { list: false, ...use, node };
    this.slots.push(slot);
    return { kind: 'constant', type: slot.type, slot };
  }

  private call({ name, args }: CallNode, number: Wanted): Value {
    const { takes, gives } = name === 'ABS' ? { takes: [number], gives: number } : SIGNATURES[name];
    return {
      kind: 'call',
      type: gives === 'string' ? 'string' : 'float',
      name,
      args: args.map((arg, index) => this.typed(arg, takes[index] ?? takes.at(-1)!)),
    };
  }
}
