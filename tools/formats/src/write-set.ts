import { NodeTracerProvider } from '@opentelemetry/sdk-trace-node';
import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { format, resolveConfig } from 'prettier';
import { connected, describeTables, migrate, migrationNames } from './schema.js';
import { DATABASE_NAMES, writeTwoPhase } from './two-phase.js';
import { SAMPLE_MIGRATIONS, sampleTables, writeUniversity } from './university.js';
import { writeNats, writeRabbitMq } from './write-brokers.js';
import { writeDatabase } from './write-database.js';
import { writeRemote } from './write-remote.js';

/** Fills an empty folder with everything that this release stores or sends. */
export async function writeSet(folder: string) {
  // A dead letter keeps its error's stack, which would name this machine's folders.
  const { stackTraceLimit } = Error;
  Error.stackTraceLimit = 0;
  const sqlite = (name: string) => ({ type: 'better-sqlite3', database: join(folder, name) });
  const database = sqlite('beans.sqlite');
  const handles = await writeDatabase(database);
  Error.stackTraceLimit = stackTraceLimit;

  const style = { ...(await resolveConfig(new URL(import.meta.url))), parser: 'json' };
  const keep = async (name: string, json: unknown) =>
    writeFileSync(join(folder, `${name}.json`), await format(JSON.stringify(json, null, 2), style));
  await keep('handles', handles);

  const tables = { sqlite: await describeTables(database) };
  for (const engine of ['postgres', 'mariadb']) {
    tables[engine] = await inEmpty(engine, (empty) =>
      migrate(empty).then(() => describeTables(empty)),
    );
  }
  await keep('schema', { migrations: migrationNames(), tables });
  await keep('two-phase', await inDatabases('mariadb', DATABASE_NAMES, writeTwoPhase));

  // What is sent from here on carries a trace, and what is stored above does not.
  new NodeTracerProvider().register();
  await keep('rabbitmq', await writeRabbitMq(database, process.env.TEST_AMQP_URL!));
  await keep('nats', await writeNats(database));
  await keep('remote', await writeRemote(database, handles.ledger));
  await keep('university', {
    ...(await writeUniversity(folder)),
    migrations: SAMPLE_MIGRATIONS,
    tables: {
      sqlite: await sampleTables(sqlite('university.sqlite'), SAMPLE_MIGRATIONS),
      postgres: await inEmpty('postgres', (empty) => sampleTables(empty, SAMPLE_MIGRATIONS)),
    },
  });

  for (const name of ['beans.sqlite', 'university.sqlite']) {
    await connected(sqlite(name), async (dataSource) => {
      for (const step of ['PRAGMA journal_mode = DELETE', 'PRAGMA page_size = 512', 'VACUUM']) {
        await dataSource.query(step);
      }
    });
  }
}

function inEmpty(type: string, work) {
  return inDatabases(type, [`beans_formats_${randomBytes(6).toString('hex')}`], ([empty]) =>
    work(empty),
  );
}

async function inDatabases(type: string, names: string[], work) {
  const server = process.env[`TEST_${type.toUpperCase()}_URL`]!;
  return connected({ type, url: server }, async (admin) => {
    const made = [];
    try {
      for (const name of names) {
        await admin.query(`CREATE DATABASE ${name}`);
        made.push(name);
      }
      return await work(names.map((name) => ({ type, url: new URL(`/${name}`, server).href })));
    } finally {
      for (const name of made) await admin.query(`DROP DATABASE ${name}`);
    }
  });
}
