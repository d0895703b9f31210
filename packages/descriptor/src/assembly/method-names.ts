import type { EnterpriseBean, EntityBean, InterfaceKind, Query } from '../model/beans.js';

/** Where a method is declared: on the home, or on the bean's own interface. */
export type Part = 'home' | 'component';

/** The methods of `EJBObject` and `EJBHome` that only hand out metadata. No call here is governed. */
const METADATA_METHODS = new Set([
  'getEJBHome',
  'getEJBLocalHome',
  'getEJBMetaData',
  'getHandle',
  'getHomeHandle',
  'getPrimaryKey',
  'isIdentical',
]);

/** Whether a Java method is one that has no counterpart to guard. */
export function isMetadataMethod(name: string): boolean {
  return METADATA_METHODS.has(name);
}

/** The part that an interface belongs to. */
export function partOf(kind: InterfaceKind): Part {
  return kind === 'Home' || kind === 'LocalHome' ? 'home' : 'component';
}

/** Whether a bean is an entity. */
export function isEntity(bean: EnterpriseBean | undefined): bean is EntityBean {
  return bean?.kind === 'cmp' || bean?.kind === 'bmp';
}

/** Whether a bean has a home in Java. */
export function hasHome(bean: EnterpriseBean | undefined): boolean {
  return isEntity(bean) || !!bean?.interfaces.some(({ kind }) => partOf(kind) === 'home');
}

/** The name that clients know a method by, where a file gives that of its implementation. */
export function clientName(name: string, bean?: EnterpriseBean): string {
  if (name === 'ejbTimeout' || name === bean?.timeoutMethod) return 'onTimeout';
  const match = /^ejb(?:Home(?=.)|(?=Create|Remove$|Find))(.)(.*)$/.exec(name);
  return match ? match[1]!.toLowerCase() + match[2]! : name;
}

/** Whether a name is, or on a home would be, one of the `create<METHOD>` methods. */
export function isCreateName(name: string): boolean {
  return name.startsWith('create');
}

/** The accessors of a persistent field or a relation field. */
export function accessorsOf(field: string): [getter: string, setter: string] {
  const suffix = field.charAt(0).toUpperCase() + field.slice(1);
  return [`get${suffix}`, `set${suffix}`];
}

/**
 * A name for each query on its home. JavaScript has no overloads, so the second `findByName` is
 * `findByName2`, as is the first query to take a name that every home already has.
 */
export function queryNames(bean: EntityBean): Map<Query, string> {
  const queries = [...bean.queries, ...bean.vendorQueries];
  const declared = new Set(queries.map(({ name }) => name));
  const uses = new Map(['findByPrimaryKey', 'finder'].map((name) => [name, 1]));
  const names = new Map<Query, string>();
  for (const query of queries) {
    let use = (uses.get(query.name) ?? 0) + 1;
    while (use > 1 && declared.has(`${query.name}${use}`)) use++;
    uses.set(query.name, use);
    names.set(query, use === 1 ? query.name : `${query.name}${use}`);
  }
  return names;
}
