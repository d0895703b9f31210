import type { EntityBean } from '../model/beans.js';
import type { Relation } from '../model/ejb-jar.js';
import { groupBy } from './method-entries.js';
import { accessorsOf } from './method-names.js';
import { covers, union, type Permission } from './permissions.js';
import type { ResolvedMethod } from './resolve-methods.js';

/**
 * The fields with an accessor that is closed to somebody who can get hold of the entity. A public
 * property would let that caller past the permission.
 *
 * @param viaRelations Who may follow each of the other entities' fields that lead to this one.
 */
export function guardedFields(
  bean: EntityBean,
  relationFields: readonly string[],
  methods: readonly ResolvedMethod[],
  viaRelations: readonly Permission[],
): string[] {
  const viaHome = methods
    .filter(({ part, name }) => part === 'home' && /^(\*|find|create)/.test(name))
    .map(({ local }) => local.permission);
  // Whoever any of them admits. A method that nobody may call adds no one.
  const finders = union(
    [...viaHome, ...viaRelations].map((permission = 'unchecked') =>
      permission === 'excluded' ? [] : permission,
    ),
  );
  const isGuarded = (accessor: string): boolean =>
    !covers(permissionOf(methods, accessor), finders);
  return [...bean.fields.map(({ name }) => name), ...relationFields].filter((field) =>
    accessorsOf(field).some(isGuarded),
  );
}

/** Who may read a field of the entity that has these methods. */
export function getterPermission(methods: readonly ResolvedMethod[], field: string): Permission {
  return permissionOf(methods, accessorsOf(field)[0]);
}

function permissionOf(methods: readonly ResolvedMethod[], accessor: string): Permission {
  const named = (wanted: string): ResolvedMethod | undefined =>
    methods.find(({ part, name }) => part === 'component' && name === wanted);
  return (named(accessor) ?? named('*'))?.local.permission;
}

/** The names of each bean's relation fields. */
export function relationFieldsOf(relations: readonly Relation[]): (bean: string) => string[] {
  const roles = groupBy(
    relations.flatMap(({ roles }) => roles),
    ({ bean }) => bean,
  );
  return (bean) => (roles.get(bean) ?? []).flatMap(({ field }) => field ?? []);
}
