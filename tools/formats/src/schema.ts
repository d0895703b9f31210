import { messagingMigrations } from '@nest-beans/messaging';
import { sessionMigrations } from '@nest-beans/session';
import { timersMigrations } from '@nest-beans/timers';
import { transactionsMigrations } from '@nest-beans/transactions';
import { DataSource } from 'typeorm';

export const MIGRATIONS = {
  transactions: transactionsMigrations,
  session: sessionMigrations,
  messaging: messagingMigrations,
  timers: timersMigrations,
};

/** Indexes are read from the catalogue, which has their columns in order. */
const CATALOGUES = {
  'better-sqlite3': {
    tables: "SELECT name FROM sqlite_master WHERE type = 'table'",
    indexes: `SELECT tbl_name AS owner, replace(trim(sql), '"', '') AS line FROM sqlite_master
      WHERE type = 'index' AND sql IS NOT NULL`,
  },
  postgres: {
    tables: 'SELECT tablename AS name FROM pg_tables WHERE schemaname = current_schema()',
    indexes: `SELECT tablename AS owner, indexdef AS line FROM pg_indexes
      WHERE schemaname = current_schema() AND indexname NOT LIKE 'PK%'`,
  },
  mariadb: {
    tables:
      'SELECT table_name AS name FROM information_schema.tables WHERE table_schema = DATABASE()',
    indexes: `SELECT table_name AS owner, CONCAT(IF(MAX(non_unique), '', 'UNIQUE '), 'INDEX ', index_name,
        ' (', GROUP_CONCAT(column_name ORDER BY seq_in_index), ')') AS line
      FROM information_schema.statistics WHERE table_schema = DATABASE() AND index_name <> 'PRIMARY'
      GROUP BY table_name, index_name`,
  },
};

export const BOOK_TABLE =
  'CREATE TABLE book (isbn varchar(20) PRIMARY KEY, title varchar(100) NOT NULL)';

/** The name under which TypeORM records a migration. */
export const nameOf = (Type) => new Type().name ?? Type.name;

/** The names of each package's migrations, oldest first. */
export function migrationNames() {
  return Object.fromEntries(
    Object.entries(MIGRATIONS).map(([name, list]) => [name, list.map(nameOf)]),
  );
}

/** Runs work on a connection of its own. */
export async function connected(options, work) {
  const dataSource = await new DataSource(options).initialize();
  try {
    return await work(dataSource);
  } finally {
    await dataSource.destroy();
  }
}

/** Runs the pending migrations, or those of them that are named. */
export function migrate(options, names?: string[], all = Object.values(MIGRATIONS).flat()) {
  const migrations = all.filter((Type) => names?.includes(nameOf(Type)) ?? true);
  return connected({ ...options, migrations }, (dataSource) => dataSource.runMigrations());
}

/** The tables whose names match, as the database describes them: a line for each column and index. */
export function describeTables(options, matching = /^beans_/) {
  return connected(options, async (dataSource) => {
    const { tables: listTables, indexes: listIndexes } = CATALOGUES[options.type];
    const names = (await dataSource.query(listTables)).map(({ name }) => name);
    const indexes = await dataSource.query(listIndexes);
    const runner = dataSource.createQueryRunner();
    const tables = await runner.getTables(names.filter((name) => matching.test(name)));
    await runner.release();
    return Object.fromEntries(
      tables
        .sort((a, b) => (a.name < b.name ? -1 : 1))
        .map(({ name, columns }) => [
          name,
          [
            ...columns.map(describeColumn).sort(),
            ...indexes
              .filter(({ owner }) => owner === name)
              .map(({ line }) => line)
              .sort(),
          ],
        ]),
    );
  });
}

function describeColumn(column) {
  const { name, type, length, collation, isNullable, isPrimary, isGenerated } = column;
  return [
    name,
    length ? `${type}(${length})` : type,
    // Any other is the server's own choice.
    collation?.startsWith('ascii') && collation,
    isNullable && 'null',
    isPrimary && 'primary',
    isGenerated && 'generated',
    column.default != null && `default ${String(column.default).replaceAll("'", '')}`,
  ]
    .filter(Boolean)
    .join(' ');
}
