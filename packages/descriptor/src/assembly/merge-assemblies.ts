import type { Assembly, BeanAssembly } from '@nest-beans/core';
import { isDeepStrictEqual } from 'node:util';

/** One assembly for an application of several modules. A bean that two of them name is an error. */
export function mergeAssemblies(...assemblies: readonly Assembly[]): Assembly {
  const beans = new Map<string, BeanAssembly>();
  const errors = assemblies.flatMap(({ errors = [] }) => errors);
  for (const [name, bean] of assemblies.flatMap((one) => Object.entries(one.beans ?? {}))) {
    if (beans.has(name)) {
      errors.push(`Two descriptors have a bean named ${name}. Rename one with the beans option.`);
    }
    beans.set(name, bean);
  }
  const designations = assemblies.flatMap((one) => Object.entries(one.applicationExceptions ?? {}));
  const exceptions = new Map(designations);
  for (const [name, options] of designations) {
    if (!isDeepStrictEqual(options, exceptions.get(name)))
      errors.push(
        `Two descriptors give the exception ${name} different settings. Make them agree.`,
      );
  }
  const roles = [...new Set(assemblies.flatMap(({ roles = [] }) => roles))];
  return {
    beans: Object.fromEntries(beans),
    roles: roles.length > 0 ? roles : undefined,
    applicationExceptions: Object.fromEntries(exceptions),
    errors,
    warnings: assemblies.flatMap(({ warnings = [] }) => warnings),
  };
}
