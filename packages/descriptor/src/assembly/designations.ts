import type { Assembly } from '@nest-beans/core';
import { isDeepStrictEqual } from 'node:util';
import type { EjbJar } from '../model/ejb-jar.js';
import type { Problems } from '../problems.js';
import { simpleName } from './java-types.js';

/** A file's application exceptions, by the names that their classes have here. */
export function designationsOf(jar: EjbJar, problems: Problems): Assembly['applicationExceptions'] {
  const byName = new Map<string, { exceptionClass: string; options: object }>();
  for (const entry of jar.applicationExceptions) {
    const { exceptionClass, rollback = false, inherited = true } = entry;
    const [name, options] = [simpleName(exceptionClass), { rollback, inherited }];
    const first = byName.get(name);
    if (!first) byName.set(name, { exceptionClass, options });
    else if (!isDeepStrictEqual(first.options, options)) {
      const message =
        `${first.exceptionClass} and ${exceptionClass} are both ${name} here, but their settings ` +
        'differ. Give one the name that its class has in this application.';
      problems.error('DUPLICATE_NAME', entry, message);
    }
  }
  return Object.fromEntries([...byName].map(([name, { options }]) => [name, options]));
}
