import { afterEach } from '@jest/globals';
import { copyFileSync, mkdtempSync, readdirSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { inspect } from 'node:util';
import { bootLibrary, HOUR } from '../../src/boot.js';
import { connected, migrate } from '../../src/schema.js';

const ROOT = fileURLToPath(new URL('../../fixtures', import.meta.url));

/** Every set that a release has written, oldest first. */
export const SETS = readdirSync(ROOT)
  .filter((name) => /^\d+$/.test(name))
  .sort((a, b) => Number(a) - Number(b))
  .map((name) => ({
    name,
    path: (file = '') => join(ROOT, name, file),
    read: (file: string) => JSON.parse(readFileSync(join(ROOT, name, `${file}.json`), 'utf8')),
  }));

/** Tells apart all that `toEqual` does not, such as the bytes of an `ArrayBuffer`, in any realm. */
export const show = (value: unknown) => inspect(value, { depth: null });

/** Opens copies of a set's files, and undoes everything after each test, last things first. */
export function useCopies(set) {
  const steps = [];
  afterEach(async () => {
    for (const step of steps.splice(0).reverse()) await step();
  });
  const later = (step: () => unknown) => void steps.push(step);

  /** Returns the folder that holds the copy. */
  function copy(file: string) {
    const folder = mkdtempSync(join(tmpdir(), 'nest-beans-'));
    later(() => rmSync(folder, { recursive: true }));
    copyFileSync(set.path(file), join(folder, file));
    return folder;
  }

  async function copyDatabase() {
    const database = {
      type: 'better-sqlite3',
      database: join(copy('beans.sqlite'), 'beans.sqlite'),
    };
    await migrate(database);
    // Messages fall due by the database's clock, which may be behind that of the set's writer.
    await connected(database, async (file) => {
      const [{ writtenAt }] = await file.query(
        'SELECT min(due_at) AS writtenAt FROM beans_messages',
      );
      await file.query('UPDATE beans_messages SET due_at = due_at + ?', [
        Date.now() - HOUR - writtenAt,
      ]);
    });
    return database;
  }

  async function open(options, database?) {
    const library = await bootLibrary(database ?? (await copyDatabase()), options);
    later(() => library.app.close());
    return library;
  }

  return { later, copy, copyDatabase, open };
}
