import type { ArithmeticNode, ComparisonOperator } from '../syntax/nodes.js';

/** True, false, or unknown. */
export type Truth = boolean | null;

/** Whole numbers are bigints, so that they divide as integers and keep every digit. */
export type Operand = string | boolean | bigint | number | null | typeof FOREIGN;

/** A property of no selector type, such as an object: present, but equal to nothing. */
const FOREIGN = Symbol('foreign');

/** A property's value as an operand. */
export function toOperand(value: unknown): Operand {
  if (value == null) return null;
  if (typeof value === 'number') return Number.isSafeInteger(value) ? BigInt(value) : value;
  if (typeof value === 'string' || typeof value === 'boolean' || typeof value === 'bigint') {
    return value;
  }
  const isDate = Object.prototype.toString.call(value) === '[object Date]';
  return isDate ? toOperand((value as Date).getTime()) : FOREIGN;
}

/** Whether an operand is a number of either kind. */
export function isNumber(value: Operand): value is bigint | number {
  return typeof value === 'bigint' || typeof value === 'number';
}

/** NOT, which leaves unknown unknown. */
export function not(truth: Truth): Truth {
  return truth === null ? null : !truth;
}

type Numeric = bigint | number;

const COMPARISONS: Record<ComparisonOperator, (left: Numeric, right: Numeric) => boolean> = {
  // `===` would tell 1n from 1.0.
  '=': (left, right) => left <= right && left >= right,
  '<>': (left, right) => !COMPARISONS['='](left, right),
  '<': (left, right) => left < right,
  '<=': (left, right) => left <= right,
  '>': (left, right) => left > right,
  '>=': (left, right) => left >= right,
};

/** Unknown beside a null, and false between unlike types, whatever the operator. */
export function compare(operator: ComparisonOperator, left: Operand, right: Operand): Truth {
  if (left === null || right === null) return null;
  if (isNumber(left) && isNumber(right)) return COMPARISONS[operator](left, right);
  if (typeof left !== typeof right || left === FOREIGN) return false;
  return operator === '=' ? left === right : operator === '<>' && left !== right;
}

function calculateWhole(operator: ArithmeticNode['operator'], left: bigint, right: bigint): bigint {
  if (operator === '+') return left + right;
  if (operator === '-') return left - right;
  return operator === '*' ? left * right : left / right;
}

/** Null unless both are numbers, and for a division by zero. Whole numbers never overflow. */
export function calculate(
  operator: ArithmeticNode['operator'],
  left: Operand,
  right: Operand,
): Operand {
  if (!isNumber(left) || !isNumber(right)) return null;
  if (operator === '/' && Number(right) === 0) return null;
  if (typeof left === 'bigint' && typeof right === 'bigint') {
    return calculateWhole(operator, left, right);
  }
  const [a, b] = [Number(left), Number(right)];
  return { '+': a + b, '-': a - b, '*': a * b, '/': a / b }[operator];
}
