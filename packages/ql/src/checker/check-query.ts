import { QueryError } from '../query-error.js';
import type { AggregateNode, ExpressionNode, OrderNode, QueryNode } from '../syntax/nodes.js';
import { ConditionChecker, hasOrder } from './condition-checker.js';
import { isNumeric, type Ordering, type Plan, type Selection, type Slot } from './plan.js';
import type { SchemaIndex } from './schema-index.js';
import { Scope } from './scope.js';
import { describe, describeType, ValueChecker } from './value-checker.js';

function checkAggregate({ name, distinct, path }: AggregateNode, scope: Scope): Selection {
  if (!path) return { kind: 'aggregate', name, distinct };
  const operand = scope.value(path);
  const allowed = {
    COUNT: !distinct || operand.type !== 'opaque',
    SUM: isNumeric(operand.type),
    AVG: isNumeric(operand.type),
    MIN: hasOrder(operand.type),
    MAX: hasOrder(operand.type),
  };
  if (allowed[name]) return { kind: 'aggregate', name, distinct, operand };
  const reason = `Cannot take ${name}${distinct ? ' DISTINCT' : ''} of ${describe(path, operand)}`;
  throw new QueryError('QL_TYPE', reason, path.at);
}

function checkSelection({ select }: QueryNode, scope: Scope): Selection {
  if (select.kind === 'aggregate') return checkAggregate(select, scope);
  const selected = scope.selected(select);
  return 'kind' in selected ? selected : { kind: 'source', source: selected };
}

function checkOrdering({ path, descending, at }: OrderNode, scope: Scope): Ordering {
  const value = scope.value(path, true);
  if (value.kind === 'field' && value.type !== 'opaque') return { value, descending, at };
  throw new QueryError('QL_TYPE', `Cannot order by ${describe(path, value)}`, at);
}

function conjuncts(node: ExpressionNode | undefined): ExpressionNode[] {
  if (!node) return [];
  return node.kind === 'and' ? node.operands.flatMap(conjuncts) : [node];
}

/** Refuses a parameter that no argument could satisfy in all of its places. */
function checkParameters(slots: readonly Slot[]): void {
  const firstUses = new Map<number | string, string>();
  for (const slot of slots) {
    const { node, type, field } = slot;
    // The other types take arguments of several kinds, a string among them.
    const strict = isNumeric(type) || ['string', 'boolean', 'entity'].includes(type);
    if (node.kind !== 'parameter' || !strict || field?.transformed) continue;
    const use = describeType(slot);
    const first = firstUses.get(node.name) ?? use;
    if (first !== use) {
      const reason = `This parameter is used both as ${first} and as ${use}`;
      throw new QueryError('QL_TYPE', reason, node.at);
    }
    firstUses.set(node.name, use);
  }
}

/** Resolves a query's names against a schema, and checks its types. */
export function checkQuery(node: QueryNode, schema: SchemaIndex): Plan {
  const scope = new Scope(schema);
  const values = new ValueChecker(scope);
  const conditions = new ConditionChecker(scope, values);
  for (const declaration of node.from) scope.declare(declaration);
  const selection = checkSelection(node, scope);
  const filters = conjuncts(node.where).map((conjunct) => {
    const [condition, uses] = scope.track(() => conditions.condition(conjunct));
    return { condition, uses };
  });
  if (selection.kind === 'aggregate' && node.orderBy[0]) {
    const reason = 'An aggregate gives one row, so there is nothing to order';
    throw new QueryError('QL_INVALID', reason, node.orderBy[0].at);
  }
  const ordering = node.orderBy.map((term) => checkOrdering(term, scope));
  for (const count of [node.offset, node.limit]) if (count) values.typed(count, 'whole number');
  checkParameters(values.slots);
  const { sources, reads } = scope;
  return { node, selection, sources, filters, ordering, slots: values.slots, reads: [...reads] };
}
