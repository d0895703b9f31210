import type { SyntaxNode } from './nodes.js';

function parts(node: SyntaxNode): readonly (SyntaxNode | undefined)[] {
  switch (node.kind) {
    case 'query':
      return [node.select, ...node.from, node.where, ...node.orderBy, node.limit, node.offset];
    case 'range':
      return [node.entity, node.variable];
    case 'collection':
      return [node.path, node.variable];
    case 'aggregate':
    case 'order':
      return [node.path];
    case 'path':
      return [node.variable, ...node.fields];
    case 'and':
    case 'or':
      return node.operands;
    case 'arithmetic':
    case 'comparison':
      return [node.left, node.right];
    case 'call':
      return node.args;
    case 'between':
      return [node.operand, node.low, node.high];
    case 'in':
      return [node.operand, ...node.items];
    case 'like':
      return [node.operand, node.pattern, node.escape];
    case 'member':
      return [node.operand, node.collection];
    case 'sign':
    case 'not':
    case 'is-null':
    case 'is-empty':
      return [node.operand];
    case 'name':
    case 'string':
    case 'number':
    case 'boolean':
    case 'parameter':
      return [];
  }
}

/** The nodes directly under a node. */
export function childrenOf(node: SyntaxNode): SyntaxNode[] {
  return parts(node).filter((part) => part !== undefined);
}

/** Visits a node and everything under it, each node before its children. */
export function walk(node: SyntaxNode, visit: (node: SyntaxNode) => void): void {
  visit(node);
  for (const child of childrenOf(node)) walk(child, visit);
}
