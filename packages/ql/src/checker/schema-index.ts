import { QueryError, START } from '../query-error.js';
import type { EntityModel, SchemaModel } from '../schema.js';

/** A schema's entities by name. */
export type SchemaIndex = ReadonlyMap<string, EntityModel>;

/** Indexes a schema, and refuses one that does not hold together. */
export function indexSchema({ entities }: SchemaModel): SchemaIndex {
  const refuse = (reason: string): never => {
    throw new QueryError('QL_SCHEMA', reason, START);
  };
  const index = new Map<string, EntityModel>();
  for (const entity of entities) {
    if (index.has(entity.name)) refuse(`Two entities are named ${entity.name}. Rename one`);
    if (entity.key.length === 0) refuse(`${entity.name} has no primary key`);
    index.set(entity.name, entity);
  }
  for (const entity of entities) {
    for (const { name, target, link } of entity.relations) {
      const relation = `${entity.name}.${name}`;
      if (!index.has(target)) refuse(`${relation} leads to ${target}, which is not in the schema`);
      const keys = link.kind === 'table' ? [link.source, link.target] : [link.columns];
      if (keys.some((key) => key.length === 0)) refuse(`${relation} has no join columns`);
    }
  }
  return index;
}
