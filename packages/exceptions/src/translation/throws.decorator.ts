import { IllegalArgumentException } from '../classes/index.js';
import { refuseSystemClass, type ExceptionClass } from './application-exception.decorator.js';

const clauses = new WeakMap<object, Map<string | symbol, readonly ExceptionClass[]>>();

/**
 * Lists exceptions that a method lets escape on purpose, as Java's `throws` does. They reach the
 * caller unchanged, and the transaction commits unless the class itself asks for a rollback.
 */
export function Throws(...classes: ExceptionClass[]): MethodDecorator {
  return (prototype, name) => {
    for (const type of classes) {
      if (typeof type !== 'function') {
        throw new IllegalArgumentException(
          `@Throws on ${prototype.constructor.name}.${String(name)} was given ${String(type)} ` +
            'instead of a class. Look for a circular import.',
        );
      }
      refuseSystemClass('@Throws', type);
    }
    const methods = clauses.get(prototype) ?? new Map<string | symbol, ExceptionClass[]>();
    methods.set(name, [...throwsClauseOf(prototype, name), ...classes]);
    clauses.set(prototype, methods);
  };
}

/** What `@Throws` lists on the method that this prototype declares. */
export function throwsClauseOf(
  prototype: object,
  name: string | symbol,
): readonly ExceptionClass[] {
  return clauses.get(prototype)?.get(name) ?? [];
}
