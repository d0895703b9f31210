import type { Source } from '../checker/plan.js';
import type { Dialect } from '../dialects/dialect.js';
import type { ForeignKeyColumn, TableModel } from '../schema.js';
import { junction, where } from './template.js';

/** A table with its alias, and the conditions that tie it to the tables before it. */
export interface Join {
  readonly table: string;
  readonly on: readonly string[];
  readonly optional?: boolean;
}

/** Writes names, and the joins that relations stand for. */
export class TableWriter {
  constructor(private readonly dialect: Dialect) {}

  column(alias: string, name: string): string {
    return `${alias}.${this.dialect.quote(name)}`;
  }

  /** A source's own table, less its soft-deleted rows, tied to nothing. */
  alone({ alias, entity }: Source): Join {
    const deleted = entity.softDeleteColumn;
    const on = deleted === undefined ? [] : [`${this.column(alias, deleted)} IS NULL`];
    return { table: this.table(entity.table, alias), on };
  }

  /** What ties a source to the one it is reached from: conditions, and perhaps a join table. */
  link({ alias, via }: Source): { through: Join[]; on: string[] } {
    if (!via) return { through: [], on: [] };
    const { link } = via.relation;
    const from = via.from.alias;
    if (link.kind === 'source') return { through: [], on: this.match(from, link.columns, alias) };
    if (link.kind === 'target') return { through: [], on: this.match(alias, link.columns, from) };
    const pairs = `${alias}_link`;
    return {
      through: [{ table: this.table(link.table, pairs), on: this.match(pairs, link.source, from) }],
      on: this.match(pairs, link.target, alias),
    };
  }

  joins(source: Source): Join[] {
    const own = this.alone(source);
    const { through, on } = this.link(source);
    const target = { table: own.table, on: [...on, ...own.on], optional: source.optional };
    const [pairs] = through;
    if (!pairs || !source.optional) return [...through, target];
    const both = `(${pairs.table} JOIN ${target.table} ON ${junction('AND', target.on)})`;
    return [{ table: both, on: pairs.on, optional: true }];
  }

  /** `FROM … WHERE …`. Not CROSS JOIN, which would fix the order of tables on SQLite. */
  from([first, ...rest]: readonly Join[], conditions: readonly string[]): string {
    const joins = rest.map(
      ({ table, on, optional }) =>
        ` ${optional ? 'LEFT JOIN' : 'JOIN'} ${table} ON ${junction('AND', on)}`,
    );
    return `FROM ${first!.table}${joins.join('')}${where([...first!.on, ...conditions])}`;
  }

  /** MariaDB turns EXISTS into a semi-join only if all that ties it to the outside is in WHERE. */
  exists(joins: readonly Join[], conditions: readonly string[]): string {
    const ties = joins.flatMap((join) => (join.optional ? [] : join.on));
    const bare = joins.map((join) => (join.optional ? join : { ...join, on: [] }));
    return `EXISTS (SELECT 1 ${this.from(bare, [...ties, ...conditions])})`;
  }

  private table({ schema, name }: TableModel, alias: string): string {
    const prefix = schema ? `${this.dialect.quote(schema)}.` : '';
    return `${prefix}${this.dialect.quote(name)} ${alias}`;
  }

  private match(holder: string, key: readonly ForeignKeyColumn[], referenced: string): string[] {
    return key.map(
      ({ column, references }) =>
        `${this.column(holder, column)} = ${this.column(referenced, references)}`,
    );
  }
}
