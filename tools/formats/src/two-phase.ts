import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import { boot } from './boot.js';
import { BOOK_TABLE, connected, migrate } from './schema.js';

/** A database's name is part of its identity. The first decides, and the second prepares. */
export const DATABASE_NAMES = ['beans_formats_first', 'beans_formats_second'];

@Injectable()
class Both {
  @Transactional()
  async run(work) {
    await work();
  }
}

/** Boots an application on two databases, which recovers what they hold. */
export async function bootPair(databases) {
  const booted = await boot({
    imports: [
      ...databases.map((database, index) =>
        TypeOrmModule.forRoot({ ...database, name: `db${index}`, synchronize: false }),
      ),
      TransactionsModule.forRoot({ recoveryIntervalMs: 600_000 }),
    ],
    providers: [Both],
  });
  return {
    ...booted,
    sources: databases.map((_, index) => booted.app.get(getDataSourceToken(`db${index}`))),
  };
}

/** Keeps the log as it is when one prepared transaction has been decided, and another not yet. */
export async function writeTwoPhase(databases) {
  for (const database of databases) {
    await migrate(database);
    await connected(database, (dataSource) => dataSource.query(BOOK_TABLE));
  }
  const { app, sources } = await bootPair(databases);
  try {
    const prepared = [];
    sources[1].subscribers.push({
      beforeQuery: ({ query }) =>
        void prepared.push(...(/PREPARE '(.*?)'/.exec(query)?.slice(1) ?? [])),
    });
    const commit = (isbn: string) =>
      app.get(Both).run(async () => {
        for (const source of sources) await source.query(`INSERT INTO book VALUES ('${isbn}', '')`);
      });
    await commit('1');
    const decisions = await sources[0].query('SELECT * FROM beans_commit_decisions');
    await commit('2');
    const identities = await Promise.all(
      sources.map((source) => source.query('SELECT * FROM beans_database_identity')),
    );
    return {
      identities: identities.flat(),
      decisions,
      decided: prepared[0],
      undecided: prepared[1],
    };
  } finally {
    await app.close();
  }
}
