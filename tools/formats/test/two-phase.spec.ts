import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { describeWithServers, startServer } from '@test-support';
import { BOOK_TABLE, connected, migrate } from '../src/schema.js';
import { bootPair, DATABASE_NAMES } from '../src/two-phase.js';
import { SETS } from './support/fixtures.js';

describeWithServers(['postgres'], 'two-phase commit', () => {
  let server;
  const databases = [];
  beforeAll(async () => {
    server = await startServer('postgres');
    for (const name of DATABASE_NAMES) {
      databases.push(await server.createDatabase(name));
      await migrate(databases.at(-1));
      await ask(databases.at(-1), BOOK_TABLE);
    }
  }, 180_000);
  afterAll(() => server?.stop());

  const ask = (database, sql, parameters?) =>
    connected(database, (source) => source.query(sql, parameters));

  it.each(SETS)(
    "ends what set $name left prepared, and leaves a later release's alone",
    async (set) => {
      const { identities, decisions, decided, undecided } = set.read('two-phase');
      const [first, second] = databases;
      const laterKey = 'f'.repeat(24);
      const laterId = decided.replace(/^beans\d+/, 'beans99').replace(decisions[0].id, laterKey);
      for (const [index, { id, seed }] of identities.entries()) {
        await ask(
          databases[index],
          'TRUNCATE beans_database_identity, beans_commit_decisions, book',
        );
        await ask(
          databases[index],
          'INSERT INTO beans_database_identity (id, seed) VALUES ($1, $2)',
          [id, seed],
        );
      }
      const later = { id: laterKey, branches: `beans99,${decisions[0].branches}`, retained: 0 };
      for (const { id, branches, retained } of [...decisions, later]) {
        await ask(
          first,
          'INSERT INTO beans_commit_decisions (id, branches, retained) VALUES ($1, $2, $3)',
          [id, branches, retained],
        );
      }
      for (const [isbn, id] of Object.entries({ decided, undecided, later: laterId })) {
        await ask(
          second,
          `BEGIN; INSERT INTO book VALUES ('${isbn}', ''); PREPARE TRANSACTION '${id}'`,
        );
      }

      const { app, logged } = await bootPair(databases);
      await app.close();

      expect(await ask(second, 'SELECT isbn FROM book')).toEqual([{ isbn: 'decided' }]);
      expect(await ask(second, 'SELECT gid FROM pg_prepared_xacts')).toEqual([{ gid: laterId }]);
      expect(await ask(first, 'SELECT id FROM beans_commit_decisions')).toEqual([{ id: laterKey }]);
      expect(logged).toEqual([
        expect.stringContaining('A later release has prepared transactions'),
      ]);
      await ask(second, `ROLLBACK PREPARED '${laterId}'`);
    },
  );
});
