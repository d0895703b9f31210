import type { EnterpriseBean } from '../model/beans.js';
import type { EjbJar } from '../model/ejb-jar.js';
import type { Problems } from '../problems.js';

/** The roles that a file declares, and those that it uses without declaring them, as servers allow. */
export function rolesOf(jar: EjbJar, problems: Problems): string[] {
  const uses = [
    ...jar.methodPermissions.flatMap((at) => at.roles.map((role) => ({ at, role }))),
    ...jar.beans.flatMap((bean) => [
      { at: bean, role: bean.runAs },
      ...bean.roleRefs.map((at) => ({ at, role: at.link })),
    ]),
  ];
  const roles = new Set(jar.roles);
  for (const { at, role } of uses) {
    if (!role || role === '**' || roles.has(role)) continue;
    roles.add(role);
    problems.warn(
      'UNDECLARED_ROLE',
      at,
      `No <security-role> declares ${role}. Check its spelling.`,
    );
  }
  return [...roles];
}

/** The role that each name in a bean's code stands for, where the two differ. */
export function roleLinksOf({ roleRefs }: EnterpriseBean): Map<string, string> {
  return new Map(
    roleRefs.flatMap(({ name, link }) => (name && link && link !== name ? [[name, link]] : [])),
  );
}
