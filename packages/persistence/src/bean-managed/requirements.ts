import { lineageOf } from '@nest-beans/core/internal';
import { getMetadataArgsStorage } from 'typeorm';
import type { BeanManagedType } from '../mapping/entity-type.js';

const CALLBACKS = ['onCreate', 'onLoad', 'onStore', 'onRemove'];

/** What a class that manages its own persistence lacks, or has and cannot use. */
export function problemsOfBeanManaged({ bean, keyNames }: BeanManagedType): string[] {
  const so = `${bean.name} manages its own persistence, so`;
  const relations = getMetadataArgsStorage().filterRelations([...lineageOf(bean.type)]);
  return [
    ...(keyNames.length > 0 ? [] : [`${so} it needs the option key, such as { id: 'integer' }.`]),
    ...CALLBACKS.filter((name) => !bean.methods.has(name)).map(
      (name) => `${so} it needs the callback ${name}().`,
    ),
    ...relations.map(
      ({ propertyName }) =>
        `${so} the container cannot manage its relation ${propertyName}. Keep the foreign key ` +
        "in a field, and write a method that asks the other entity's home.",
    ),
  ];
}
