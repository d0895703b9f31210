import type { EntityBean } from '../model/beans.js';
import type { Relation } from '../model/ejb-jar.js';
import { groupBy } from './method-entries.js';
import { accessorsOf } from './method-names.js';
import { covers, union } from './permissions.js';
import type { ResolvedMethod } from './resolve-methods.js';

/**
 * The fields with an accessor that is closed to somebody who can get hold of the entity. A public
 * property would let that caller past the permission.
 */
export function guardedFields(
  bean: EntityBean,
  relationFields: readonly string[],
  methods: readonly ResolvedMethod[],
): string[] {
  const own = new Map(
    methods.filter(({ part }) => part === 'component').map((one) => [one.name, one]),
  );
  const waysIn = methods.filter(
    ({ part, name }) => part === 'home' && /^(\*|find|create)/.test(name),
  );
  // Whoever any of them admits. A method that nobody may call adds no one.
  const finders = union(
    waysIn.map(({ local: { permission = 'unchecked' } }) =>
      permission === 'excluded' ? [] : permission,
    ),
  );
  const isGuarded = (accessor: string): boolean => {
    const method = own.get(accessor) ?? own.get('*');
    return !covers(method?.local.permission, finders);
  };
  return [...bean.fields.map(({ name }) => name), ...relationFields].filter((field) =>
    accessorsOf(field).some(isGuarded),
  );
}

/** The names of each bean's relation fields. */
export function relationFieldsOf(relations: readonly Relation[]): (bean: string) => string[] {
  const roles = groupBy(
    relations.flatMap(({ roles }) => roles),
    ({ bean }) => bean,
  );
  return (bean) => (roles.get(bean) ?? []).flatMap(({ field }) => field ?? []);
}
