import type { MethodRule } from '@nest-beans/core';

/** Who may call: everybody, nobody, or whoever has one of the roles. `undefined` is unsaid. */
export type Permission = 'unchecked' | 'excluded' | readonly string[] | undefined;

const ANY_AUTHENTICATED = '**';

/** What several entries for one method add up to. */
export function union(permissions: readonly Permission[]): Permission {
  if (permissions.includes('excluded')) return 'excluded';
  if (permissions.includes('unchecked')) return 'unchecked';
  const lists = permissions.filter((permission) => typeof permission === 'object');
  if (lists.length === 0) return undefined;
  return orNobody([...new Set(lists.flat())]);
}

/** Admits only those whom every one of the permissions admits. */
export function strictest(permissions: readonly Permission[]): Permission {
  if (permissions.includes('excluded')) return 'excluded';
  const lists = permissions.filter((permission) => typeof permission === 'object');
  if (lists.length === 0) {
    // What is unsaid falls to the decorators, which `unchecked` would override.
    return permissions.includes(undefined) ? undefined : permissions[0];
  }
  const admits = (list: readonly string[], role: string): boolean =>
    list.includes(role) || list.includes(ANY_AUTHENTICATED);
  const roles = [...new Set(lists.flat())];
  return orNobody(roles.filter((role) => lists.every((list) => admits(list, role))));
}

/** Whether a permission keeps anybody out. */
export function restricts(permission: Permission): boolean {
  return permission !== undefined && permission !== 'unchecked';
}

/** Whether everybody whom `inner` admits is also admitted by `outer`. */
export function covers(outer: Permission, inner: Permission): boolean {
  return describePermission(strictest([outer, inner])) === describePermission(inner);
}

/** A permission in words. Two that admit the same callers read the same. */
export function describePermission(permission: Permission): string {
  if (typeof permission === 'object') return [...permission].sort().join(' or ');
  return permission === 'excluded' ? 'nobody' : 'everybody';
}

/** A permission as an assembly writes it. */
export function toRule(permission: Permission): MethodRule {
  if (permission === undefined) return {};
  return typeof permission === 'object' ? { roles: permission } : { [permission]: true };
}

function orNobody(roles: readonly string[]): Permission {
  return roles.length > 0 ? roles : 'excluded';
}
