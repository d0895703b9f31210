import { sameTypes, simpleName, type EjbJar } from '@nest-beans/descriptor/internal';
import type { JavaClass } from '../java/java-model.js';
import type { JavaSources } from '../java/java-sources.js';
import type { BeanPlan, ExceptionPlan, Export } from './plan.js';

/** The application exceptions that `@nest-beans/exceptions` has under the same name. */
export const STANDARD_EXCEPTIONS = [
  'CreateException',
  'DuplicateKeyException',
  'FinderException',
  'ObjectNotFoundException',
  'RemoveException',
] as const;

const SYSTEM = /^(Remote|EJB|Runtime|IllegalArgument|IllegalState)Exception$/;
/** Nobody would want a class of their own for these. */
const GENERAL = /^((javax?|jakarta)\.|(Exception|Throwable|(IO|SQL|Naming|JMS)Exception)$)/;

/** The exceptions that the descriptor designates, and the checked ones that clients' methods declare. */
export function planExceptions(
  jar: EjbJar,
  beans: Iterable<BeanPlan>,
  sources: JavaSources,
  exportFor: (name: string) => Export,
): ExceptionPlan[] {
  const plans: ExceptionPlan[] = [];
  const add = (
    type: string,
    source: JavaClass | undefined,
    options: Partial<ExceptionPlan>,
  ): void => {
    const javaName = source?.name ?? type;
    const name = simpleName(javaName);
    if (!name || plans.some((plan) => sameTypes([plan.javaName], [javaName]))) return;
    const superclass = sources.find(source?.superclass, source)?.name ?? source?.superclass;
    plans.push({ ...options, javaName, source, superclass, class: exportFor(name) });
  };
  for (const { exceptionClass, rollback, inherited } of jar.applicationExceptions) {
    add(exceptionClass, sources.find(exceptionClass), { rollback, inherited });
  }

  for (const { declaration } of [...beans].flatMap(({ source }) => source.clientMethods)) {
    for (const type of declaration.throws) {
      const name = simpleName(type);
      if (
        GENERAL.test(type) ||
        SYSTEM.test(name) ||
        STANDARD_EXCEPTIONS.some((one) => one === name)
      )
        continue;
      const source = sources.find(type, declaration.owner);
      const designation = source?.annotations.find(
        (annotation) => annotation.name === 'ApplicationException',
      );
      const root = sources.lineage(source, 'classes').at(-1)?.superclass ?? '';
      if (!designation && SYSTEM.test(simpleName(root))) continue;
      const is = (element: string, value: string): boolean =>
        designation?.values.get(element)?.[0] === value;
      add(type, source, { rollback: is('rollback', 'true'), inherited: !is('inherited', 'false') });
    }
  }
  return plans;
}
