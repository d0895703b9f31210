import type { TransactionAttribute } from '@nest-beans/core';
import type { EjbJar, MethodPattern } from '../model/ejb-jar.js';
import type { Permission } from './permissions.js';

/** One `<method>`, with what the element around it says. */
export interface MethodEntry extends MethodPattern {
  readonly permission?: Permission;
  readonly attribute?: TransactionAttribute;
}

/** All of a file's method rules, by the name of their bean. */
export function entriesByBean(jar: EjbJar): Map<string, MethodEntry[]> {
  const entries: MethodEntry[] = [
    ...jar.methodPermissions.flatMap(({ methods, unchecked, roles }) =>
      methods.map((method) => ({
        ...method,
        permission: unchecked ? ('unchecked' as const) : roles,
      })),
    ),
    ...jar.excludeList.map((method) => ({ ...method, permission: 'excluded' as const })),
    ...jar.containerTransactions.flatMap(({ methods, attribute }) =>
      attribute ? methods.map((method) => ({ ...method, attribute })) : [],
    ),
  ];
  return groupBy(entries.flatMap(usable), ({ bean }) => bean);
}

/** `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T>(items: Iterable<T>, keyOf: (item: T) => string): Map<string, T[]> {
  const groups = new Map<string, T[]>();
  for (const item of items) {
    const group = groups.get(keyOf(item));
    if (group) group.push(item);
    else groups.set(keyOf(item), [item]);
  }
  return groups;
}

/** An unclear restriction closes whatever it may mean, unless another entry opens that. */
function usable(entry: MethodEntry): MethodEntry[] {
  if (!entry.bean) return [];
  if (!entry.unclear) return [entry];
  if (!entry.permission || entry.permission === 'unchecked') return [];
  const permission = entry.permission === 'excluded' ? entry.permission : [];
  const widened = /^[^*]+$/.test(entry.name) ? {} : { name: '*', params: undefined };
  return [{ ...entry, ...widened, permission }];
}
