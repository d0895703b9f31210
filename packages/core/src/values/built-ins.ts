import { types } from 'node:util';

/** The kinds of binary data, other than `Buffer` and `ArrayBuffer`, by name. */
export const TYPED_ARRAYS = new Map<string, new (buffer: ArrayBuffer) => ArrayBufferView>(
  [
    ...[Int8Array, Int16Array, Int32Array, BigInt64Array, Float32Array, Float64Array],
    ...[Uint8Array, Uint8ClampedArray, Uint16Array, Uint32Array, BigUint64Array],
  ].map((type) => [type.name, type]),
);

/** The built-in classes whose instances hold other values. */
export type Collection = 'Array' | 'Set' | 'Map';

/** The name of an object's class, or `''`. */
export function classNameOf(value: object): string {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name?: string } } | null;
  return prototype?.constructor?.name ?? '';
}

/** Whether an object has no class, in this realm or another, as under Jest. */
export function isPlainObject(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  if (prototype === Object.prototype || prototype === null) return true;
  return Object.getPrototypeOf(prototype) === null && classNameOf(value) === 'Object';
}

/** The collection, `Date` or kind of binary data that an object is, or that its class extends. */
export function baseOf(value: object): string | undefined {
  if (Array.isArray(value)) return 'Array';
  if (Object.getPrototypeOf(value) === Object.prototype) return undefined;
  if (types.isDate(value)) return 'Date';
  if (types.isMap(value)) return 'Map';
  if (types.isSet(value)) return 'Set';
  if (types.isArrayBuffer(value)) return 'ArrayBuffer';
  if (!types.isTypedArray(value)) return undefined;
  const name = Buffer.isBuffer(value) ? 'Buffer' : value[Symbol.toStringTag];
  return name === 'Buffer' || TYPED_ARRAYS.has(name) ? name : undefined;
}

/** Like {@link baseOf}, but not for a subclass, which would come back without its class. */
export function builtInOf(value: object): string | undefined {
  const base = baseOf(value);
  // Asks the instance: the dates of fake timers are of a subclass that says it is none.
  return base && base === (value.constructor as { name?: string } | undefined)?.name
    ? base
    : undefined;
}

/** Whether a built-in's name is that of a {@link Collection}. */
export function isCollection(type: string | undefined): type is Collection {
  return type === 'Array' || type === 'Set' || type === 'Map';
}

/** Assigns without calling a setter, so that a key such as `__proto__` stays a key. */
export function defineField(target: object, name: string, value: unknown): void {
  const property = { value, writable: true, enumerable: true, configurable: true };
  Object.defineProperty(target, name, property);
}
