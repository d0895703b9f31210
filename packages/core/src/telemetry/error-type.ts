/** The value of `error.type`: the name of an error's class, of which there are few. */
export function errorTypeOf(error: unknown): string {
  if (typeof error !== 'object' || error === null) return '_OTHER';
  const { constructor } = (Object.getPrototypeOf(error) ?? {}) as { constructor?: () => void };
  const name = constructor?.name;
  return name && name !== 'Object' ? name : '_OTHER';
}
