import type { Type } from '@nestjs/common';
import { getMetadataArgsStorage, OneToMany, type JoinColumnOptions } from 'typeorm';
import type { RelationMetadata } from './field-types.js';

/** Options of {@link UnidirectionalOneToMany}. */
export interface UnidirectionalOneToManyOptions {
  /** The foreign key in the target's table, as for `@JoinColumn()`. */
  readonly joinColumn?: JoinColumnOptions | JoinColumnOptions[];
  /** `['remove']` removes the members with their owner. */
  readonly cascade?: readonly 'remove'[];
}

const hiddenSides = new WeakSet<object>();

/**
 * A collection whose members have no field that leads back. The foreign key is in their table all
 * the same, and TypeORM's schema tools and migrations see it.
 */
export function UnidirectionalOneToMany(
  target: () => Type,
  options: UnidirectionalOneToManyOptions = {},
): PropertyDecorator {
  return (prototype, property) => {
    const owner = prototype.constructor;
    // TypeORM has no one-to-many without a many-to-one, so the target is given a hidden one.
    const propertyName = `${owner.name.replace(/^./, (c) => c.toLowerCase())}_${String(property)}`;
    OneToMany(target, propertyName, { cascade: [...(options.cascade ?? [])] })(prototype, property);

    // The target class may not be defined yet, and is not asked for until a data source starts.
    const onTarget = <T extends object>(args: T): T & { target: Type; propertyName: string } => ({
      ...args,
      propertyName,
      get target() {
        return target();
      },
    });
    const inverseSideProperty = (fields: Record<PropertyKey, unknown>): unknown => fields[property];
    hiddenSides.add(inverseSideProperty);
    const { relations, joinColumns } = getMetadataArgsStorage();
    relations.push(
      onTarget({
        relationType: 'many-to-one' as const,
        type: () => owner,
        isLazy: false,
        inverseSideProperty,
        options: {},
      }),
    );
    joinColumns.push(...[options.joinColumn ?? []].flat().map(onTarget));
  };
}

/** Whether {@link UnidirectionalOneToMany} made this relation. */
export function isHiddenSide(relation: RelationMetadata): boolean {
  return hiddenSides.has(relation.givenInverseSidePropertyFactory as object);
}
