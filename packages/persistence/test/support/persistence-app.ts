import { afterAll, beforeAll, beforeEach } from '@jest/globals';
import { PersistenceModule } from '@nest-beans/persistence';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { bootApplication } from '@test-support';
import { DataSource } from 'typeorm';

/** A plain provider, so that errors reach the test unwrapped. */
@Injectable()
class Work {
  @Transactional()
  async required(work) {
    return work();
  }

  @Transactional('RequiresNew')
  async requiresNew(work) {
    return work();
  }

  @Transactional({ isolation: 'READ COMMITTED' })
  async readCommitted(work) {
    return work();
  }

  @Transactional({ retries: 500 })
  async retried(work) {
    return work();
  }
}

/** The metadata of an application whose statements go to `statements`. */
export function moduleFor(
  db,
  { entities, providers = [], imports = [], options = {} },
  statements = [],
) {
  const ignore = () => {};
  const logger = {
    logQuery: (sql) => /^(START|BEGIN|COMMIT|ROLLBACK)/.test(sql) || statements.push(sql),
    logQueryError: ignore,
    logQuerySlow: ignore,
    logSchemaBuild: ignore,
    logMigration: ignore,
    log: ignore,
  };
  const source = {
    ...db.options,
    entities,
    synchronize: true,
    retryAttempts: 0,
    logger,
    ...options,
  };
  return {
    imports: [
      TypeOrmModule.forRoot(source),
      TransactionsModule.forRoot(),
      PersistenceModule.forRoot(),
      ...imports,
    ],
    providers: [Work, ...providers],
  };
}

/** One application for a whole suite. Its tables are emptied before each test, unless it `keeps`. */
export function useApplication(db, parts) {
  const statements: string[] = [];
  let app;
  const dataSource = () => app.get(DataSource);
  beforeAll(async () => {
    app = await bootApplication(
      moduleFor(db, typeof parts === 'function' ? parts() : parts, statements),
    );
  }, 120_000);
  afterAll(() => app?.close());
  if (!parts.keeps) beforeEach(() => empty(dataSource(), db.engine));

  return {
    get: (token) => app.get(token),
    logged: () => app.logged,
    dataSource,
    /** Runs work in a transaction. */
    tx: (work) => app.get(Work).required(work),
    newTx: (work) => app.get(Work).requiresNew(work),
    readCommitted: (work) => app.get(Work).readCommitted(work),
    retried: (work) => app.get(Work).retried(work),
    /** Runs plain SQL, written with double quotes around names. */
    sql: (text) => dataSource().query(db.engine === 'mariadb' ? text.replaceAll('"', '`') : text),
    /** The statements that some work sends. */
    async statementsOf(work) {
      statements.length = 0;
      await work();
      return statements.splice(0);
    },
    empty: () => empty(dataSource(), db.engine),
  };
}

/** The first word of each statement. */
export const verbs = (statements) => statements.map((sql) => sql.split(' ')[0]);

/** An error and its causes, outermost first. */
export const causesOf = (error) => (error ? [error, ...causesOf(error.cause)] : []);

async function empty(dataSource, engine) {
  const tables = dataSource.entityMetadatas.map(({ tablePath }) =>
    tablePath
      .split('.')
      .map((part) => dataSource.driver.escape(part))
      .join('.'),
  );
  const [off, on] = {
    sqlite: ['PRAGMA foreign_keys = OFF', 'PRAGMA foreign_keys = ON'],
    mariadb: ['SET foreign_key_checks = 0', 'SET foreign_key_checks = 1'],
    postgres: ['SET session_replication_role = replica', 'RESET session_replication_role'],
  }[engine];
  const runner = dataSource.createQueryRunner();
  try {
    for (const sql of [off, ...tables.map((table) => `DELETE FROM ${table}`), on])
      await runner.query(sql);
  } finally {
    await runner.release();
  }
}
