import type { Bean } from '@nest-beans/core/internal';

/** All that the container gives to each new instance of a bean. */
export function injectedValues({ dependencies, environment, name }: Bean): Set<unknown> {
  const { args = [], properties = {} } = dependencies ?? {};
  return new Set([
    ...args,
    ...Reflect.ownKeys(properties).map((key) => properties[key]),
    ...[...environment.fields.values()].map((entry) => environment.lookup(entry, name)),
  ]);
}
