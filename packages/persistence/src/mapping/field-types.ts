import type { FieldType } from '@nest-beans/ql/internal';
import type { EntityMetadata } from 'typeorm';

/** TypeORM's description of a column. */
export type ColumnMetadata = EntityMetadata['columns'][number];
/** TypeORM's description of a relation. */
export type RelationMetadata = EntityMetadata['relations'][number];

const FIELD_TYPES: readonly (readonly [RegExp, FieldType])[] = [
  [/^(bigint|int8|unsigned big int)$/, 'bigint'],
  [/^((tiny|small|medium)?int|integer|int2|year)$/, 'integer'],
  [/^(float|real|double|double precision)$/, 'float'],
  [/^(decimal|numeric)$/, 'decimal'],
  [/^(datetime|timestamp)/, 'timestamp'],
  [/^time/, 'time'],
  [/^date$/, 'date'],
  [/^uuid$/, 'uuid'],
  [/char|^(tiny|medium|long|ci)?text$|^clob$/, 'string'],
  [/blob$|binary$|^bytea$/, 'binary'],
];

/** What a column holds, whichever name its database has for that. */
export function fieldTypeOf(column: ColumnMetadata, databaseType: string): FieldType {
  const declared = typeof column.type === 'string' ? column.type : '';
  if (column.isArray || /^(simple-array|simple-json|jsonb?)$/.test(declared)) return 'opaque';
  if (column.type === Boolean || /^bool(ean)?$/.test(declared)) return 'boolean';
  if (/^(simple-)?enum$/.test(declared)) return 'enum';
  return FIELD_TYPES.find(([pattern]) => pattern.test(databaseType))?.[1] ?? 'opaque';
}
