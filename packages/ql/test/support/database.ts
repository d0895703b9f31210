import { afterAll, beforeAll } from '@jest/globals';
import { QueryCompiler } from '@nest-beans/ql/internal';
import { DataSource } from 'typeorm';

const COLUMN_TYPES = {
  string: ['varchar(200)', 'varchar(200)', 'varchar(200)'],
  integer: ['integer', 'integer', 'integer'],
  bigint: ['bigint', 'bigint', 'bigint'],
  float: ['real', 'float8', 'double'],
  decimal: ['decimal(12, 2)', 'decimal(12, 2)', 'decimal(12, 2)'],
  boolean: ['boolean', 'boolean', 'tinyint'],
  date: ['date', 'date', 'date'],
  time: ['time', 'time', 'time'],
  timestamp: ['datetime', 'timestamp', 'datetime(6)'],
  uuid: ['varchar', 'uuid', 'uuid'],
  binary: ['blob', 'bytea', 'varbinary(20)'],
  opaque: ['text', 'json', 'json'],
};

/** Picks one of three things that are listed for SQLite, PostgreSQL and MariaDB. */
export const pick = (engine, choices) => choices[['sqlite', 'postgres', 'mariadb'].indexOf(engine)];

/** Connects for the length of a suite. `prepare` makes the tables and returns the compiler's options. */
export function useDatabase(database, prepare) {
  const { engine } = database;
  const quote = (name) =>
    engine === 'mariadb' ? `\`${name}\`` : `"${name.replaceAll('"', '""')}"`;
  const db = {
    engine,
    source: undefined,
    compiler: undefined,
    sql: (text, values = []) => db.source.query(text, values),

    /** `columns` maps a name to a field type, or to SQL. */
    async table(name, columns, rows, key = []) {
      const names = Object.keys(columns);
      const definitions = names.map((column) => {
        const type = COLUMN_TYPES[columns[column]];
        return `${quote(column)} ${type ? pick(engine, type) : columns[column]}`;
      });
      if (key.length) definitions.push(`PRIMARY KEY (${key.map(quote).join(', ')})`);
      await db.sql(`CREATE TABLE ${quote(name)} (${definitions.join(', ')})`);
      if (rows.length === 0) return;
      let count = 0;
      const marks = () => names.map(() => (engine === 'postgres' ? `$${++count}` : '?')).join();
      await db.sql(
        `INSERT INTO ${quote(name)} VALUES ${rows.map(() => `(${marks()})`).join()}`,
        rows.flatMap((row) => names.map((column) => row[column] ?? null)),
      );
    },

    /** Runs a query. An entity comes back as its key, with a slash between the parts. */
    async run(text, args = [], options = {}, runner = db.source) {
      const query = db.compiler.compile(text);
      const { sql, values } = query.bind(args, options);
      const { result } = query;
      return (await runner.query(sql, values)).map((row) => {
        if (result.kind === 'number') return result.read(row.value);
        if (result.kind === 'field') return row.value;
        const key = result.entity.key.map(({ column }) => row[column]);
        return key.length === 1 || key[0] === null ? key[0] : key.join('/');
      });
    },
  };
  beforeAll(async () => {
    db.source = await new DataSource(database.options).initialize();
    db.compiler = new QueryCompiler({ dialect: engine, ...(await prepare(db)) });
  });
  afterAll(() => db.source?.destroy());
  return db;
}

/** An entity model. `fields` maps a name to a type, or to the rest of a field model. */
export function entity(name, fields, { key = ['id'], relations = [], ...rest } = {}) {
  const models = Object.entries(fields).map(([field, model]) => ({
    name: field,
    column: field,
    ...(typeof model === 'string' ? { type: model } : model),
  }));
  const keyFields = key.map((part) => models.find((field) => field.name === part));
  return { name, table: { name }, key: keyFields, fields: models, relations, ...rest };
}

/** Foreign key columns, from an object that maps each to the column it points at. */
export const pointing = (columns) =>
  Object.entries(columns).map(([column, references]) => ({ column, references }));

/** Sorts results whose order the query leaves open. */
export const sorted = (values) => values.toSorted((a, b) => `${a}`.localeCompare(`${b}`));

/** The error that `work` throws. */
export function thrownBy(work) {
  try {
    work();
  } catch (error) {
    return error;
  }
  throw new Error('Nothing was thrown');
}
