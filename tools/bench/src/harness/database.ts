import { randomBytes } from 'node:crypto';
import { createRequire } from 'node:module';
import type * as Pg from 'pg';

/** The root's `pg`, which is the one that TypeORM loads. MikroORM brings its own. */
export const pg = createRequire(new URL('../../../../package.json', import.meta.url))(
  'pg',
) as typeof Pg;

/** Runs `work` in a new database on the configured server, and drops it afterwards or on Ctrl-C. */
export async function withDatabase<Result>(
  work: (sql: Pg.Client, url: string) => Promise<Result>,
): Promise<Result> {
  const server = process.env.BENCH_POSTGRES_URL ?? process.env.TEST_POSTGRES_URL;
  if (!server) {
    throw new Error(
      'Set BENCH_POSTGRES_URL to a PostgreSQL server on which databases may be created.',
    );
  }
  const name = `beans_bench_${randomBytes(6).toString('hex')}`;
  const url = Object.assign(new URL(server), { pathname: `/${name}` }).href;
  const [admin, sql] = [new pg.Client(server), new pg.Client(url)];
  await admin.connect();
  const drop = (): Promise<unknown> => admin.query(`DROP DATABASE IF EXISTS ${name} WITH (FORCE)`);
  const interrupt = (): void => {
    sql.on('error', () => undefined); // the drop cuts its connection
    void drop().finally(() => process.exit(130));
  };
  process.on('SIGINT', interrupt).on('SIGTERM', interrupt);
  try {
    await admin.query(`CREATE DATABASE ${name}`);
    await admin.query(`ALTER DATABASE ${name} SET synchronous_commit = off`);
    await sql.connect();
    return await work(sql, url).finally(() => sql.end());
  } finally {
    await drop().finally(() => admin.end());
    process.off('SIGINT', interrupt).off('SIGTERM', interrupt);
  }
}
