import type { DataSource } from 'typeorm';
import type { Dialect } from './dialect.js';
import { MariadbDialect } from './mariadb.dialect.js';
import { PostgresDialect } from './postgres.dialect.js';
import { SqliteDialect } from './sqlite.dialect.js';

/** The dialect for a data source's driver, if we support it. */
export function dialectFor(
  dataSource: DataSource,
  preparedStatements: boolean,
): Dialect | undefined {
  switch (dataSource.options.type) {
    case 'postgres':
      return new PostgresDialect(dataSource, preparedStatements);
    case 'mariadb':
    case 'mysql':
      return new MariadbDialect(dataSource);
    case 'better-sqlite3':
      return new SqliteDialect(dataSource);
    default:
      return undefined;
  }
}
