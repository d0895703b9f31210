// Drain 5,000 messages, eight at a time, each inserting a row.
import {
  MessageDriven,
  MessageProducer,
  MessagingModule,
  type Message,
} from '@nest-beans/messaging';
import { RolesAllowed, RunAs, SecurityModule } from '@nest-beans/security';
import { SessionModule, Stateless } from '@nest-beans/session';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Logger, run } from 'graphile-worker';
import { deepStrictEqual } from 'node:assert';
import { EventEmitter, once } from 'node:events';
import { DataSource } from 'typeorm';
import { pg } from '../harness/database.js';
import { scaled, type Contestant, type Runner, type Workload } from '../harness/workload.js';
import { ROLE } from '../stacks/contestants.js';
import { boot, POOL, typeOrmOptions } from '../stacks/nest.js';

const CONCURRENCY = 8;
const INSERT = 'INSERT INTO handled (n) VALUES ($1)';
const total = (scale: number): number => scaled(5000, scale);

/** Emits `handled` for each message. A contestant has its process to itself. */
const events = new EventEmitter();

interface Queue {
  /** The table in which its messages wait. */
  readonly table: string;
  query(sql: string): Promise<unknown[]>;
  /** Enqueues and analyzes in a transaction, and commits when `release` resolves. */
  fill(count: number, release: () => Promise<unknown>): Promise<void>;
  stop(): Promise<void>;
}

/** The workers are already running. A round lasts from the sender's commit until the table is empty. */
function runnerFor(queue: Queue, scale: number): Runner {
  const count = total(scale);
  let filled: Promise<void>;
  return {
    async prepare() {
      await queue.query(`VACUUM ${queue.table}`);
      await new Promise((ready, fail) => {
        filled = queue.fill(count, () => (ready(undefined), once(events, 'commit')));
        filled.catch(fail);
      });
    },
    async round() {
      let left = count;
      const handled = new Promise((resolve) => events.on('handled', () => --left || resolve(left)));
      events.emit('commit');
      await Promise.all([filled, handled]);
      events.removeAllListeners('handled');
      while ((await queue.query(`SELECT 1 FROM ${queue.table} LIMIT 1`)).length > 0);
      return { count };
    },
    stop: () => queue.stop(),
  };
}

@Stateless()
@RolesAllowed(ROLE)
class Ledger {
  constructor(private readonly dataSource: DataSource) {}

  async record(n: number): Promise<void> {
    await this.dataSource.query(INSERT, [n]);
  }
}

@MessageDriven({ queue: 'numbers' })
@RunAs(ROLE)
class Recorder {
  constructor(private readonly ledger: Ledger) {}

  async onMessage({ body }: Message<{ n: number }>): Promise<void> {
    await this.ledger.record(body.n);
    events.emit('handled');
  }
}

@Injectable()
class Sender {
  constructor(
    private readonly messages: MessageProducer,
    private readonly dataSource: DataSource,
  ) {}

  @Transactional({ timeoutMs: 600_000 })
  async fill(count: number, release: () => Promise<unknown>): Promise<void> {
    for (let n = 1; n <= count; n++) await this.messages.send('numbers', { n });
    await this.dataSource.query('ANALYZE beans_messages');
    await release();
  }
}

const nestBeans: Contestant = {
  name: 'Nest Beans',
  role: 'ours',
  async start({ url, scale }) {
    const app = await boot({
      imports: [
        TypeOrmModule.forRoot({ ...typeOrmOptions(url, []), synchronize: true }),
        TransactionsModule.forRoot(),
        SecurityModule.forRoot(),
        SessionModule.forRoot(),
        MessagingModule.forRoot(), // its default concurrency is the workload's
      ],
      providers: [Ledger, Recorder, Sender],
    });
    const queue: Queue = {
      table: 'beans_messages',
      query: (sql) => app.get(DataSource).query(sql),
      fill: (count, release) => app.get(Sender).fill(count, release),
      stop: () => app.close(),
    };
    return runnerFor(queue, scale);
  },
};

const graphileWorker: Contestant = {
  name: 'graphile-worker',
  role: 'peer',
  async start({ url, scale }) {
    const pool = new pg.Pool({ connectionString: url, ...POOL });
    pool.on('error', console.error).on('connect', (client) => client.on('error', console.error));
    const worker = await run({
      pgPool: pool,
      concurrency: CONCURRENCY,
      noHandleSignals: true,
      logger: new Logger(() => () => undefined),
      taskList: {
        async record(payload, helpers) {
          await helpers.query(INSERT, [(payload as { n: number }).n]);
          events.emit('handled');
        },
      },
    });
    const table = 'graphile_worker._private_jobs';
    const queue: Queue = {
      table,
      query: async (sql) => (await pool.query<object>(sql)).rows,
      async fill(count, release) {
        const client = await pool.connect();
        await client.query('BEGIN');
        await client.query(
          "SELECT graphile_worker.add_job('record', json_build_object('n', n)) FROM generate_series(1, $1) n",
          [count],
        );
        await client.query(`ANALYZE ${table}`);
        await release();
        await client.query('COMMIT');
        client.release();
      },
      stop: () => worker.stop().then(() => pool.end()),
    };
    return runnerFor(queue, scale);
  },
};

export default {
  unit: 'messages/s',
  target: { ratio: 1, of: 'peer' },
  async reset(sql) {
    await sql.query('CREATE TABLE IF NOT EXISTS handled (n integer NOT NULL); TRUNCATE handled');
  },
  async check(_outcome, scale, sql) {
    const { rows } = await sql.query(
      'SELECT count(*)::int AS stored, count(DISTINCT n)::int AS different FROM handled',
    );
    deepStrictEqual(rows, [{ stored: total(scale), different: total(scale) }]);
  },
  contestants: [nestBeans, graphileWorker],
} satisfies Workload;
