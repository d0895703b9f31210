import { expect, test } from '@jest/globals';
import { BeansModule } from '@nest-beans/core';
import { BeanContainer } from '@nest-beans/core/internal';
import { ApplicationException, UpdateConflictException } from '@nest-beans/exceptions';
import { EntityBean, EntityHome, PersistenceModule } from '@nest-beans/persistence';
import { SessionHome, SessionModule, Stateful, Stateless } from '@nest-beans/session';
import { SessionExtension } from '@nest-beans/session/internal';
import { TimerService, TimersModule } from '@nest-beans/timers';
import {
  Transactional,
  TransactionContext,
  TransactionManagement,
  TransactionsModule,
  UserTransaction,
} from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { SpanStatusCode, trace } from '@opentelemetry/api';
import { closeAfterEach, eventually, gate, rejection, startProcess } from '@test-support';
import { readFileSync } from 'node:fs';
import { concatMap, lastValueFrom, Observable, of, timer } from 'rxjs';
import { Column, DataSource, Entity, PrimaryColumn } from 'typeorm';
import { inSpan, recordTelemetry, unregisterSdk } from '../../../tools/test-support/telemetry.js';
import { COUNTERS, LEVELS } from '../src/telemetry/metrics.js';

const { ERROR, UNSET } = SpanStatusCode;
const bootApplication = closeAfterEach();
const { spans, paths, metric, collect, register } = recordTelemetry();

@EntityBean()
@Entity()
class Account {
  @PrimaryColumn('varchar') id!: string;
  @Column('int') balance!: number;
}

@Injectable()
class AccountHome extends EntityHome(Account) {}

@ApplicationException()
class Declined extends Error {}

@ApplicationException({ rollback: true })
class Undone extends Error {}

@Stateless({ pool: { max: 2 } })
class Teller {
  async run(work) {
    return work();
  }

  @Transactional({ retries: 2 })
  async persist(work) {
    return work();
  }

  @Transactional({ timeoutMs: 20 })
  async hurry(work) {
    return work();
  }

  @Transactional('Mandatory')
  async insist() {}

  @Transactional()
  stream(): Observable<unknown> {
    return timer(1).pipe(concatMap(() => inSpan('query').then(() => of(1))));
  }
}

async function boot(providers = [], imports = []) {
  const app = await bootApplication({
    imports: [
      TypeOrmModule.forRoot({
        type: 'better-sqlite3',
        database: ':memory:',
        entities: [Account],
        synchronize: true,
      }),
      TransactionsModule.forRoot(),
      SessionModule.forRoot(),
      PersistenceModule.forRoot(),
      ...imports,
    ],
    providers: [Teller, AccountHome, ...providers],
  });
  return { app, teller: app.get(Teller), accounts: app.get(AccountHome), db: app.get(DataSource) };
}

const summary = (name) =>
  spans(name).map(({ status, attributes }) => ({ status: status.code, ...attributes }));
const fail = (error) => () => Promise.reject(error);

test('a call holds its transaction, and that its flush and the spans of the method', async () => {
  const { teller, accounts } = await boot();
  await teller.run(async () => {
    for (const id of ['a', 'b', 'c']) await accounts.create({ id, balance: 0 });
  });

  await inSpan('request', () =>
    teller.run(async () => {
      (await accounts.findByPrimaryKey('a')).balance = 1;
      (await accounts.findByPrimaryKey('b')).balance = 1;
      await teller.run(() => inSpan('query'));
    }),
  );

  const transaction = 'request > Teller.run > transaction Teller.run';
  expect(paths('query')).toEqual([`${transaction} > Teller.run > query`]);
  expect(paths('flush').at(-1)).toBe(`${transaction} > flush`);
  expect(spans('flush').at(-1).attributes).toEqual({
    'nest_beans.flush.inserts': 0,
    'nest_beans.flush.updates': 2,
    'nest_beans.flush.deletes': 0,
  });
  expect(summary('Teller.run').at(-1)).toEqual({
    status: UNSET,
    'code.function.name': 'Teller.run',
    'nest_beans.bean.name': 'Teller',
    'nest_beans.bean.kind': 'stateless',
  });
  expect(await metric('nest_beans.transaction.completions')).toEqual({ 'Teller.run committed': 2 });
});

// prettier-ignore
test.each([
  // throws   kind           status outcome        reason
  [Declined,  'application', UNSET, 'committed',   undefined],
  [Undone,    'application', UNSET, 'rolled-back', 'exception'],
  [TypeError, 'system',      ERROR, 'rolled-back', 'exception'],
])('%p is told as it is, without its message', async (Thrown, kind, status, outcome, reason) => {
  const { teller } = await boot();

  await rejection(teller.run(fail(new Thrown('card 4111'))));

  expect(summary('Teller.run')).toMatchObject([
    { status, 'error.type': Thrown.name, 'nest_beans.exception.kind': kind },
  ]);
  const [transaction] = summary('transaction Teller.run');
  expect(transaction).toMatchObject({ status, 'nest_beans.transaction.outcome': outcome });
  expect(transaction['nest_beans.rollback.reason']).toBe(reason);
  expect(await metric('nest_beans.transaction.rollbacks')).toEqual(
    reason ? { 'Teller.run exception': 1 } : {},
  );
  const recorded = spans().map(({ attributes, events, status }) => [attributes, events, status]);
  expect(JSON.stringify(recorded)).not.toContain('4111');
});

test('a refusal is the fault of the container, with its code', async () => {
  const { teller } = await boot();

  const { code } = await rejection(teller.insist());

  expect(summary()).toMatchObject([
    {
      status: ERROR,
      'error.type': 'TransactionRequiredLocalException',
      'nest_beans.exception.kind': 'container',
      'nest_beans.error.code': code,
    },
  ]);
});

test('each rollback is counted once, under its cause', async () => {
  const { app, teller, db } = await boot();
  const context = app.get(TransactionContext);
  const hanging = gate();

  await teller.run(async () => context.setRollbackOnly());
  await rejection(teller.run(() => rejection(teller.run(fail(new RangeError())))));
  await rejection(teller.run(() => context.beforeCompletion(fail(new URIError()))));
  const late = rejection(teller.hurry(() => db.query('SELECT 1').then(() => hanging.opened)));
  // While the method still hangs.
  await eventually(() => expect(spans('transaction Teller.hurry')).toHaveLength(1));
  hanging.open();
  await late;

  expect(
    summary()
      .filter((span) => 'nest_beans.rollback.reason' in span)
      .map((span) => [span['nest_beans.rollback.reason'], span['error.type'], span.status]),
  ).toEqual([
    ['requested', undefined, UNSET],
    ['exception', 'RangeError', ERROR],
    ['commit-failed', 'URIError', ERROR],
    ['timeout', 'TransactionTimeoutException', ERROR],
  ]);
  expect(await metric('nest_beans.transaction.rollbacks')).toEqual({
    'Teller.run requested': 1,
    'Teller.run exception': 1,
    'Teller.run commit-failed': 1,
    'Teller.hurry timeout': 1,
  });
});

test('a call with retries has one span, and a transaction for each attempt', async () => {
  const { teller } = await boot();

  await rejection(teller.persist(fail(new UpdateConflictException('Somebody was faster.'))));

  const attempt = 'Teller.persist > transaction Teller.persist';
  expect(paths()).toEqual([attempt, attempt, attempt, 'Teller.persist']);
  expect(await metric('nest_beans.transaction.retries')).toEqual({
    'Teller.persist UpdateConflictException': 2,
  });
});

test('transactions that a bean begins by hand have spans too', async () => {
  @Stateless()
  @TransactionManagement('bean')
  class Batch {
    constructor(private readonly transaction: UserTransaction) {}
    async run() {
      for (const end of ['commit', 'rollback']) {
        await this.transaction.begin();
        await this.transaction[end]();
      }
      await this.transaction.begin();
      throw new TypeError();
    }
  }
  const { app } = await boot([Batch]);

  await rejection(app.get(Batch).run());

  expect(new Set(paths('transaction Batch.run'))).toEqual(
    new Set(['Batch.run > transaction Batch.run']),
  );
  expect(summary('transaction Batch.run')).toMatchObject([
    { 'nest_beans.transaction.outcome': 'committed' },
    { 'nest_beans.rollback.reason': 'requested' },
    { 'nest_beans.rollback.reason': 'exception', 'error.type': 'TypeError' },
  ]);
});

test("the span of an Observable lasts for its subscription, and is not the subscriber's", async () => {
  const { teller } = await boot();
  const stream = teller.stream();
  expect(spans()).toEqual([]);

  await inSpan('request', () => lastValueFrom(stream.pipe(concatMap(() => inSpan('subscriber')))));

  expect(paths('query')).toEqual(['request > Teller.stream > transaction Teller.stream > query']);
  expect(spans()[0].name).toBe('query');
  expect(paths('subscriber')).toEqual(['request > subscriber']);
});

test('each attempt at a timeout is a trace of its own, and polls leave none', async () => {
  @Stateless()
  class Reminder {
    constructor(private readonly timers: TimerService) {}
    async set() {
      await this.timers.createSingleActionTimer(0);
    }
    async onTimeout(_timer, { attempt }) {
      if (attempt === 1) throw new RangeError();
    }
  }
  const { app } = await boot([Reminder], [TimersModule.forRoot({ backoffMs: 1 })]);

  await app.get(Reminder).set();

  const timeout = 'timeout Reminder.onTimeout';
  await eventually(() => expect(paths(timeout)).toEqual([timeout, timeout]));
  expect(summary(timeout)).toMatchObject([
    { status: ERROR, 'nest_beans.timer.outcome': 'failed', 'error.type': 'RangeError' },
    { status: UNSET, 'nest_beans.timer.outcome': 'done', 'nest_beans.timer.attempt': 2 },
  ]);
  expect(paths('Reminder.onTimeout')[1]).toBe(`${timeout} > Reminder.onTimeout`);
  expect(paths().filter((path) => !path.includes('Reminder'))).toEqual([]);
  expect(await metric('nest_beans.timer.retries')).toEqual({ 'Reminder.onTimeout': 1 });
});

test('background work does not stay in the trace of the call that started it', async () => {
  const removed = gate();
  @Stateless({ pool: { idleTimeoutMs: 1 } })
  class Brief {
    async run() {}
    onRemove() {
      removed.open(trace.getActiveSpan() as never);
    }
  }
  const { app } = await boot([Brief]);

  await app.get(Brief).run();

  expect(await removed.opened).toBeUndefined();
});

test('pools and connections show who works and who waits', async () => {
  const { teller, db } = await boot();
  const release = gate();
  const levels = () =>
    Promise.all(
      ['pool.instances', 'pool.waiting', 'connection.held', 'connection.waiting'].map((name) =>
        metric(`nest_beans.${name}`),
      ),
    );

  const calls = [1, 2, 3].map(() =>
    teller.run(() => db.query('SELECT 1').then(() => release.opened)),
  );
  try {
    await eventually(async () =>
      expect(await levels()).toEqual([
        { 'Teller idle': 0, 'Teller used': 2 },
        { Teller: 1 },
        { default: 1 },
        { default: 1 },
      ]),
    );
  } finally {
    release.open();
    await Promise.all(calls);
  }

  expect(await levels()).toEqual([
    { 'Teller idle': 2, 'Teller used': 0 },
    { Teller: 0 },
    { default: 0 },
    { default: 0 },
  ]);
  expect(await metric('nest_beans.connection.limit')).toEqual({ default: 1 });
});

test('conversations are counted, in memory and in all', async () => {
  @Stateful()
  class Cart {}
  @Injectable()
  class CartHome extends SessionHome(Cart) {}
  const { app } = await boot([CartHome]);

  const [first] = await Promise.all([1, 2, 3].map(() => app.get(CartHome).create()));
  await first.remove();
  expect(await metric('nest_beans.conversation.resident')).toEqual({ Cart: 2 });
  await app.get(SessionExtension).passivateAll();

  expect(await metric('nest_beans.conversation.resident')).toEqual({ Cart: 0 });
  expect(await metric('nest_beans.conversation.open')).toEqual({ '': 2 });
});

test('an observer is read only when collected, spoils no other, and stops at the shutdown', async () => {
  const { app } = await boot();
  let reads = 0;
  app.get(BeanContainer).telemetry.observe(() => {
    reads++;
    throw new Error('The database is down.');
  });
  expect(reads).toBe(0);

  expect(await metric('nest_beans.pool.waiting')).toEqual({ Teller: 0 });
  await app.close();
  await collect();

  expect(reads).toBe(1);
});

test('an observer that hangs is read once, and holds up no collection for good', async () => {
  const { app } = await boot();
  let reads = 0;
  app.get(BeanContainer).telemetry.observe(() => new Promise(() => reads++));

  const collections = await Promise.all([1, 2].map(() => metric('nest_beans.pool.waiting')));

  expect([reads, collections]).toEqual([1, [{ Teller: 0 }, { Teller: 0 }]]);
});

test.each(['onStart', 'onEnd'])('an SDK that throws in %s changes no outcome', async (hook) => {
  const quiet = { onStart() {}, onEnd() {}, async forceFlush() {}, async shutdown() {} };
  let failures = 0;
  register({
    ...quiet,
    [hook]() {
      failures++;
      throw new Error('The exporter is broken.');
    },
  });
  const { teller, accounts, db } = await boot();
  const undone = new Undone();
  const open = (id) => accounts.create({ id, balance: 0 });

  expect(await teller.run(() => open('kept').then(() => 'done'))).toBe('done');
  expect(await rejection(teller.run(() => open('lost').then(fail(undone))))).toBe(undone);

  expect(await db.query('SELECT id FROM account')).toEqual([{ id: 'kept' }]);
  expect(failures).toBeGreaterThan(0);
});

test('telemetry: false records nothing', async () => {
  const { teller } = await boot([], [BeansModule.forRoot({ telemetry: false })]);

  await teller.run(() => inSpan('query'));

  expect(paths()).toEqual(['query']);
  expect(await collect()).toEqual([]);
});

test('without an SDK at the boot, there is no tracer and no meter', async () => {
  unregisterSdk();

  const { app } = await boot();

  expect(app.get(BeanContainer).telemetry).toMatchObject({ tracer: undefined, meter: undefined });
});

test('an application runs, and logs nothing, without the API package', async () => {
  const child = startProcess(new URL('./fixtures/without-open-telemetry.ts', import.meta.url));

  const [line] = await child.printed(/^\{.*\}$/m);

  expect(JSON.parse(line)).toEqual({ api: 'ERR_MODULE_NOT_FOUND', logged: [], said: 'hello' });
  expect(await child.exited).toEqual({ code: 0, signal: null });
}, 90_000);

test('the manual lists exactly the metrics that there are', () => {
  const page = readFileSync(new URL('../../../docs/observability.md', import.meta.url), 'utf8');
  const listed = page.split('\n## Metrics')[1].match(/(?<=^\| `)[\w.]+/gm);

  expect(listed.sort()).toEqual(Object.keys({ ...COUNTERS, ...LEVELS }).sort());
});
