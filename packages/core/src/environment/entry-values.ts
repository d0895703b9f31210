const TYPES_BY_CONSTRUCTOR = new Map<unknown, string>([
  [String, 'string'],
  [Number, 'number'],
  [Boolean, 'boolean'],
  [BigInt, 'bigint'],
  [Array, 'list'],
]);

/** A value's type as messages name it: `number`, `list of string`. */
export function typeOfValue(value: unknown): string {
  if (value === null) return 'null';
  if (!Array.isArray(value)) return typeof value;
  const members = [...new Set(value.map(typeOfValue))].sort();
  return members.length === 0 ? 'list' : `list of ${members.join(' and ')}`;
}

/** The type of a field, from its default or else from TypeScript's metadata. */
export function typeOfField(fallback: unknown, designType: unknown): string | undefined {
  return fallback == null ? TYPES_BY_CONSTRUCTOR.get(designType) : typeOfValue(fallback);
}

/** Whether a deployer's value fits a field's type. An empty list fits any list, and takes any. */
export function fits(value: unknown, type: string): boolean {
  const actual = typeOfValue(value);
  if (actual === 'list' || type === 'list')
    return [actual, type].every((t) => t.startsWith('list'));
  return actual === type && !Number.isNaN(value);
}

/** A frozen copy, so that no instance can change what the others see. */
export function frozenCopy(value: unknown): unknown {
  if (Array.isArray(value)) return Object.freeze(value.map(frozenCopy));
  if (typeof value !== 'object' || value === null) return value;
  const prototype = Object.getPrototypeOf(value) as object | null;
  if (prototype !== null && Object.getPrototypeOf(prototype) !== null) return value;
  const entries = Object.entries(value).map(([key, member]) => [key, frozenCopy(member)]);
  return Object.freeze(Object.fromEntries(entries));
}
