import type { DataSource, EntityMetadata } from 'typeorm';
import type { EntityBeanOptions } from './entity-bean.decorator.js';
import type { RelationMetadata } from './field-types.js';

/** Who manages an entity's persistence; `undefined` for a plain entity. */
type PersistenceOf = (entity: EntityMetadata) => EntityBeanOptions['persistence'];

const CALLBACK_FOR_LISTENER: Record<string, string> = {
  'after-load': 'onLoad()',
  'before-insert': 'onCreate()',
  'after-insert': 'onPostCreate()',
  'before-update': 'onStore()',
  'before-remove': 'onRemove()',
  'before-soft-remove': 'onRemove()',
};

const ENTITY_EVENTS = ['Insert', 'Update', 'Remove', 'SoftRemove', 'Recover']
  .flatMap((event) => [`before${event}`, `after${event}`])
  .concat('afterLoad');

const OR_PLAIN = 'or remove @EntityBean() to keep it a plain TypeORM entity';

/** Everything in an entity's mapping that the container could only ignore, each with a remedy. */
export function unsupportedIn(
  entity: EntityMetadata,
  dataSource: DataSource,
  persistenceOf: PersistenceOf,
): string[] {
  const problems: string[] = [];
  const refuse = (member: string, what: string, remedy = 'Remove it'): void => {
    const name = entity.targetName + (member && `.${member}`);
    problems.push(`${name} ${what}, which entity beans do not support. ${remedy}, ${OR_PLAIN}.`);
  };

  if (entity.tableType === 'view') refuse('', 'is a @ViewEntity()', 'Map a table');
  if (entity.treeType) refuse('', 'is a @Tree()', 'Use a relation to itself');
  if (entity.inheritancePattern ?? entity.tableType === 'entity-child') {
    refuse('', 'uses single-table inheritance', 'Give each class its own table');
  }
  for (const { propertyName } of entity.relationIds) {
    refuse(propertyName, 'is a @RelationId()', 'Map the foreign key as a @Column()');
  }
  for (const { propertyPath, isVirtualProperty, type } of entity.columns) {
    if (isVirtualProperty) refuse(propertyPath, 'is a @VirtualColumn()', 'Declare a select');
    if (dataSource.driver.spatialTypes.includes(type)) refuse(propertyPath, 'is a spatial column');
  }
  for (const name of Object.keys(entity.orderBy ?? {})) {
    if (entity.columns.some((c) => c.propertyPath === name || c.databaseName === name)) continue;
    refuse('', `is ordered by the expression "${name}"`, 'Order by a field');
  }
  for (const { propertyName, type } of entity.listeners) {
    const decorator = type.replace(/(?:^|-)(\w)/g, (_, letter: string) => letter.toUpperCase());
    const callback = CALLBACK_FOR_LISTENER[type];
    refuse(propertyName, `is a @${decorator}() listener`, callback && `Move it to ${callback}`);
  }
  for (const subscriber of dataSource.subscribers) {
    const subject = subscriber.listenTo?.() ?? Object;
    const listens =
      typeof subject === 'string'
        ? subject === entity.name
        : subject === entity.target || (entity.target as () => void).prototype instanceof subject;
    const event = ENTITY_EVENTS.find((name) => name in subscriber);
    if (!listens || !event) continue;
    const what = `is watched by the subscriber ${subscriber.constructor.name}.${event}()`;
    refuse('', what, "Use the bean's callbacks and narrow the subscriber with listenTo()");
  }
  for (const relation of entity.relations) {
    const fault = faultOf(relation, persistenceOf);
    if (fault) refuse(relation.propertyPath, ...fault);
  }
  return problems;
}

function faultOf(
  relation: RelationMetadata,
  persistenceOf: PersistenceOf,
): [what: string, remedy?: string] | undefined {
  const { inverseEntityMetadata: target, orphanedRowAction } = relation;
  if (persistenceOf(target) === 'bean') {
    const remedy = 'Map the foreign key as a @Column() and find it through its home';
    return [`leads to ${target.targetName}, a bean that manages its own persistence`, remedy];
  }
  if (!persistenceOf(target)) {
    const remedy = `Make ${target.targetName} an @EntityBean() or map only the foreign key`;
    return [`leads to the plain entity ${target.targetName}`, remedy];
  }
  if (relation.embeddedMetadata) return ['is a relation in an embedded object', 'Move it out'];
  if (relation.isLazy) return ['is a lazy relation', 'Declare it as One<T> or Many<T>'];
  if (!relation.persistenceEnabled) return ['has persistence: false'];
  if (orphanedRowAction && orphanedRowAction !== 'nullify') {
    return [`has orphanedRowAction: '${orphanedRowAction}'`, 'Remove orphans through their home'];
  }
  const cascades = relation.isCascadeRemove || relation.isCascadeSoftRemove;
  if (cascades && (relation.isManyToOne || relation.isManyToMany)) {
    return ['cascades removal to entities that others may share', "Leave 'remove' out of cascade"];
  }
  if (!relation.isOwning) {
    if (relation.inverseRelation?.isOwning) return undefined;
    const decorator = relation.isManyToMany ? '@JoinTable()' : '@JoinColumn()';
    return ['has no owning side', `Put ${decorator} on one side`];
  }
  const toKey = (
    columns: typeof relation.joinColumns,
    { primaryColumns }: EntityMetadata,
  ): boolean =>
    columns.length === primaryColumns.length && columns.every((c) => c.referencedColumn?.isPrimary);
  const joinsKeys = relation.isManyToMany
    ? toKey(relation.joinColumns, relation.entityMetadata) &&
      toKey(relation.inverseJoinColumns, target)
    : toKey(relation.joinColumns, target);
  return joinsKeys ? undefined : ['joins on a column that is not the key', 'Join on the key'];
}
