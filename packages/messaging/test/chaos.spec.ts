import { afterEach, describe, expect, test } from '@jest/globals';
import { messagingMigrations } from '@nest-beans/messaging';
import { eventually, sleep, startProcess, type TestProcess } from '@test-support';
import { randomInt } from 'node:crypto';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { DataSource } from 'typeorm';
import { installedBrokers, startNats, startRabbitMq } from '../../../tools/test-support/brokers.js';
import { describeWithServers, startServer } from '../../../tools/test-support/servers.js';
import { Effect } from './support/effects.js';

const TOTAL = 2000;
const LIMIT_MS = 600_000;
const SCRIPT = new URL('./support/process.ts', import.meta.url);

const cleanUps: (() => unknown)[] = [];
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
}, 60_000);

async function databaseServer(engine: 'postgres' | 'mariadb') {
  const server = await startServer(engine);
  cleanUps.push(server.stop);
  return {
    database: await server.createDatabase('chaos'),
    restart: () => server.crash().then(server.restart),
  };
}

async function brokerServer(start: typeof startNats) {
  const { database } = await databaseServer('postgres');
  const broker = await start();
  cleanUps.push(broker.dispose);
  return { database, brokerUrl: broker.url, restart: () => broker.kill().then(broker.start) };
}

/** Runs 2,000 messages through two workers while processes are killed and a server is restarted. */
async function survive(world: {
  database: object;
  brokerUrl?: string;
  restart(): Promise<unknown>;
}) {
  const { database, brokerUrl, restart } = world;
  const migrations = [...messagingMigrations];
  const admin = new DataSource({ ...database, entities: [Effect], migrations } as never);
  await admin.initialize();
  cleanUps.push(() => admin.destroy());
  await admin.synchronize();
  await admin.runMigrations();
  await admin.query('CREATE TABLE sent (n INTEGER PRIMARY KEY)');
  const count = async (table: string) =>
    Number((await admin.query(`SELECT COUNT(*) AS n FROM ${table}`))[0].n);

  const processes: TestProcess[] = [];
  const kills = { worker: 0, sender: 0 };
  let over = false;
  const end = () => ((over = true), Promise.all(processes.map((one) => one.kill())));
  cleanUps.push(end);

  const start = (role: string, dieAfter?: number) => {
    const messaging = { brokerUrl, leaseMs: 2000, backoffMs: 20, pollIntervalMs: 200 };
    const plan = { role, database, messaging, queue: 'chaos', total: TOTAL, dieAfter };
    processes.push(startProcess(SCRIPT, { PLAN: JSON.stringify(plan) }));
    return processes.at(-1)!;
  };
  const crashes: string[] = [];
  /** One life. A process may also fail to boot while its database is down, but never after that. */
  const live = async (role: 'worker' | 'sender', dieAfter?: number) => {
    while (!over) {
      const one = start(role, dieAfter);
      const { signal } = await one.exited;
      if (signal === 'SIGKILL') return void (over || kills[role]++);
      if (one.output().includes('started')) crashes.push(one.output());
    }
  };
  const worker = async () => {
    for (let life = 0; life < 3; life++) await live('worker', randomInt(50, 250));
    await live('worker');
  };
  const sender = async () => {
    await live('sender', randomInt(300, 500));
    const second = live('sender', randomInt(300, 500));
    const midway = (await count('sent')) + 50;
    await eventually(async () => {
      expect(await count('sent')).toBeGreaterThan(midway);
      expect(await count('effect')).toBeGreaterThan(0);
    }, LIMIT_MS);
    await Promise.all([restart(), second]);
    await live('sender', randomInt(300, 500));
    await live('sender');
  };
  const story = Promise.all([worker(), worker(), sender()]);

  const finished = async () => {
    for (let last = '', since = Date.now(); ; await sleep(250)) {
      const tables = ['sent', 'effect', 'beans_messages', 'beans_dead_letters'];
      const [sent, effects, waiting, dead] = await Promise.all(tables.map(count)).catch(() => []);
      if (sent === TOTAL && effects! + dead! >= TOTAL && waiting === 0) return;
      const state = JSON.stringify({ sent, effects, waiting, dead });
      if (state !== last) [last, since] = [state, Date.now()];
      if (Date.now() - since < 200_000) continue;
      throw new Error(
        `Stuck at ${state}:\n${processes.map((one) => one.output().slice(-1500)).join('\n--\n')}`,
      );
    }
  };
  await Promise.race([finished(), story]);
  await end();
  await story;

  const effects = (await admin.getRepository(Effect).find()).map(({ text }) => text);
  expect(effects.sort()).toEqual(Array.from({ length: TOTAL }, (_, n) => String(n + 1)).sort());
  expect({ crashes, dead: await count('beans_dead_letters') }).toEqual({ crashes: [], dead: 0 });
  expect(kills.sender).toBe(3);
  expect(kills.worker).toBeGreaterThanOrEqual(3);
}

const PROMISE = 'every committed send has one effect, and no other has any';

describe('under kills on SQLite', () => {
  test(
    PROMISE,
    async () => {
      const folder = mkdtempSync(join(tmpdir(), 'nest-beans-'));
      cleanUps.push(() => rmSync(folder, { recursive: true, force: true }));
      const database = {
        type: 'better-sqlite3',
        database: join(folder, 'chaos.sqlite'),
        enableWAL: true,
      };
      await survive({ database, restart: async () => {} });
    },
    LIMIT_MS,
  );
});

for (const engine of ['postgres', 'mariadb'] as const) {
  describeWithServers([engine], `under kills and a crash of ${engine}`, () => {
    test(PROMISE, async () => survive(await databaseServer(engine)), LIMIT_MS);
  });
}

for (const [broker, start] of [
  ['rabbitmq', startRabbitMq],
  ['nats', startNats],
] as const) {
  describeWithServers(['postgres'], `under kills and a crash of ${broker}`, () => {
    if (!installedBrokers[broker])
      return test.skip(`${PROMISE} (needs ${broker}-server)`, () => {});
    test(PROMISE, async () => survive(await brokerServer(start)), LIMIT_MS);
  });
}
