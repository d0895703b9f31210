/** The last part of a Java type's name. */
export function simpleName(type: string): string {
  return type.slice(Math.max(type.lastIndexOf('.'), type.lastIndexOf('$')) + 1);
}

/** A type without its type arguments. */
export function erased(type: string): string {
  return type.replace(/<.*>/s, '');
}

/** Parameter types by their simple names. Overloads may share this: see {@link sameTypes}. */
export function signatureOf(types: readonly string[]): string {
  return types.map((type) => simpleName(plain(type))).join();
}

/** Whether two lists may be the same types. Java sources and careless files leave the package out. */
export function sameTypes(ones: readonly string[], others: readonly string[]): boolean {
  const same = (one: string, other: string): boolean => one.endsWith(other) || other.endsWith(one);
  return (
    ones.length === others.length &&
    ones.every((type, index) => same(`.${plain(type)}`, `.${plain(others[index]!)}`))
  );
}

function plain(type: string): string {
  return erased(type).replace('...', '[]').replaceAll('$', '.');
}
