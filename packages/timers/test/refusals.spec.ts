import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { MessageDriven, MessagingModule } from '@nest-beans/messaging';
import { EntityBean, EntityHome } from '@nest-beans/persistence';
import {
  SessionContext,
  SessionHome,
  SessionModule,
  Singleton,
  Stateful,
  Stateless,
} from '@nest-beans/session';
import { Schedule, timersMigrations, TimersModule } from '@nest-beans/timers';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { bootApplication, describeEachDatabase, rejection } from '@test-support';
import { DataSource, Entity, PrimaryColumn } from 'typeorm';
import { Alarm, controls, Scripted, timersApplication } from './support/application.js';

const SQLITE = { type: 'better-sqlite3', database: ':memory:' };
const problemsOf = async (metadata) => (await rejection(bootApplication(metadata))).problems;
const matching = (...texts) => texts.map((text) => expect.stringContaining(text));

describe('the timer service', () => {
  @Stateless()
  class Deaf {
    async run(work) {
      return work();
    }
  }
  @Stateless()
  class Reader extends Scripted {
    @Transactional({ readOnly: true })
    override async run(work) {
      return super.run(work);
    }
  }

  let app;
  beforeAll(async () => {
    app = await bootApplication(timersApplication(SQLITE, { providers: [Alarm, Deaf, Reader] }));
  });
  afterAll(() => app.close());

  const circular = { list: [] };
  circular.list.push(circular);
  const single =
    (...args) =>
    (timers) =>
      timers.createSingleActionTimer(...args);
  const interval =
    (...args) =>
    (timers) =>
      timers.createIntervalTimer(...args);
  const calendar =
    (...args) =>
    (timers) =>
      timers.createCalendarTimer(...args);

  it.each([
    ['time -1', 'INVALID_TIMER', single(-1)],
    ['time NaN', 'INVALID_TIMER', single(NaN)],
    ['time Infinity', 'INVALID_TIMER', single(Infinity)],
    ['time Invalid Date', 'INVALID_TIMER', single(new Date('never'))],
    ["time '2030-01-01'", 'INVALID_TIMER', single('2030-01-01')],
    ['no option persistant', 'INVALID_TIMER', single(1, { persistant: false })],
    ['no option catchUp', 'INVALID_TIMER', single(1, { catchUp: 'each' })],
    ["takes an object, not 'info'", 'INVALID_TIMER', single(1, 'info')],
    ['intervalMs: 0', 'INVALID_TIMER', interval(1, 0)],
    ['intervalMs: null', 'INVALID_TIMER', interval(1)],
    ['five or six fields', 'INVALID_TIMER', calendar('* * * *')],
    ["cron: '2031-01-01T00:00:00'", 'INVALID_TIMER', calendar('2031-01-01T00:00:00')],
    ["cron: '61 * * * *'", 'INVALID_TIMER', calendar('61 * * * *')],
    ["cron: '@sometimes'", 'INVALID_TIMER', calendar('@sometimes')],
    ['No date matches', 'INVALID_TIMER', calendar('0 0 30 2 *')],
    ['needs cron', 'INVALID_TIMER', calendar({})],
    [
      "timeZone: 'Mars/Olympus'",
      'INVALID_TIMER',
      calendar({ cron: '@daily', timeZone: 'Mars/Olympus' }),
    ],
    ['would never fire', 'INVALID_TIMER', calendar({ cron: '@daily', end: new Date(0) })],
    [
      'info.seen is an instance of WeakSet',
      'TIMER_INFO_UNSUPPORTED',
      single(1, { info: { seen: new WeakSet() } }),
    ],
    ['info[0] is a function', 'TIMER_INFO_UNSUPPORTED', single(1, { info: [() => 1] })],
    ['contains itself', 'TIMER_INFO_UNSUPPORTED', single(1, { info: circular })],
    ['over 65536 bytes', 'TIMER_INFO_TOO_LARGE', single(1, { info: 'é'.repeat(20_000) })],
    ['Store the data', 'TIMER_INFO_TOO_LARGE', single(1, { info: new Array(2 ** 30) })],
    ['is not the handle', 'INVALID_HANDLE', (timers) => timers.fromHandle("' OR 1=1")],
  ])('refuses with "%s", and stores nothing', async (text, code, work) => {
    const { run, rows } = controls(app);
    const error = await run((timers) => rejection(work(timers)));
    expect(error).toMatchObject({ code, message: expect.stringContaining(text) });
    expect(await rows()).toEqual([]);
  });

  it('refuses a handle for a non-persistent timer, and a schedule for a single one', async () => {
    const timer = await controls(app).run(single(1, { persistent: false }));
    expect((await rejection(timer.getHandle())).code).toBe('TIMER_NOT_PERSISTENT');
    expect((await rejection(timer.getSchedule())).code).toBe('NOT_A_CALENDAR_TIMER');
  });

  it('refuses a bean without onTimeout, and a read-only transaction', async () => {
    const create = () => rejection(single(1)(app.get(SessionContext).getTimerService()));
    expect((await app.get(Deaf).run(create)).code).toBe('NO_TIMEOUT_CALLBACK');
    expect((await app.get(Reader).run(create)).code).toBe('READ_ONLY_TRANSACTION');
  });

  it('names its module when that is missing', async () => {
    const bare = await bootApplication({ imports: [SessionModule.forRoot()], providers: [Deaf] });
    const error = await rejection(
      bare.get(Deaf).run(() => bare.get(SessionContext).getTimerService()),
    );
    await bare.close();
    expect(error.cause.code).toBe('TIMERS_NOT_IMPORTED');
  });
});

describe('the boot', () => {
  it('lists every schedule that could not work', async () => {
    @Injectable()
    class Plain {
      @Schedule('@daily') async job() {}
    }
    @Stateful()
    class Cart {
      @Schedule('@daily') async job() {}
    }
    @Injectable()
    class CartHome extends SessionHome(Cart) {}
    @EntityBean()
    @Entity()
    class Item {
      @PrimaryColumn('int') id!: number;
      @Schedule('@daily') async job() {}
    }
    @Injectable()
    class ItemHome extends EntityHome(Item) {}
    @Singleton()
    class Jobs {
      @Schedule('@daily') async onCreate() {}
      @Schedule('0 25 * * *') async late() {}
      @Schedule({ cron: '@daily', timezone: 'UTC' }) async misspelt() {}
      @Schedule({ cron: '@daily', info: new WeakSet() }) async laden() {}
      @Schedule('@daily') @Transactional({ readOnly: true }) async reading() {}
    }
    const problems = await problemsOf(
      timersApplication(SQLITE, { providers: [Plain, CartHome, ItemHome, Jobs], entities: [Item] }),
    );
    expect(problems.sort()).toEqual(
      matching(
        'Cart.job has no effect',
        'Item.job has no effect',
        'Jobs.laden cannot store its timer, because info is',
        "Jobs.late cannot take cron: '0 25 * * *'",
        'Jobs.misspelt has no option timezone',
        'Jobs.onCreate has no effect on this callback',
        'Plain.job has no effect',
        'Jobs.reading cannot be readOnly',
      ),
    );
  });

  it.each([
    ['Required', true],
    ['RequiresNew', true],
    ['NotSupported', true],
    ['Mandatory', false],
    ['Supports', false],
    ['Never', false],
  ])('judges %s on a timeout callback (permitted: %s)', async (attribute, permitted) => {
    const kinds = [Stateless(), Singleton(), MessageDriven({ queue: 'q' })];
    const providers = kinds.map((kind, i) => {
      class Timed {
        @Transactional(attribute) async onTimeout() {}
        @Transactional(attribute) @Schedule('@daily') async job() {}
        async onMessage() {}
      }
      kind(Object.defineProperty(Timed, 'name', { value: `Timed${i}` }));
      return Timed;
    });
    const metadata = timersApplication(SQLITE, { providers, imports: [MessagingModule.forRoot()] });
    const problems = await bootApplication(metadata).then(
      (app) => app.close().then(() => []),
      (error) => error.problems,
    );
    const refusal = `is ${attribute}, which is not permitted on a timeout callback`;
    expect(problems).toEqual(permitted ? [] : matching(...Array(6).fill(refusal)));
  });

  it("refuses NotSupported on an entity's timeout callback", async () => {
    @EntityBean()
    @Entity()
    class Lease {
      @PrimaryColumn('int') id!: number;
      @Transactional('NotSupported') async onTimeout() {}
    }
    expect(await problemsOf(timersApplication(SQLITE, { entities: [Lease] }))).toEqual(
      matching('Lease.onTimeout is NotSupported, which is not permitted'),
    );
  });

  it('names a missing module, a missing data source and a wrong option', async () => {
    @Stateless()
    class Jobs {
      @Schedule('@daily') async job() {}
    }
    expect(await problemsOf({ imports: [SessionModule.forRoot()], providers: [Jobs] })).toEqual(
      matching('needs TimersModule'),
    );
    expect(await problemsOf({ imports: [TimersModule.forRoot()] })).toEqual(
      matching('needs TransactionsModule'),
    );
    expect(
      await problemsOf({ imports: [TimersModule.forRoot(), TransactionsModule.forRoot()] }),
    ).toEqual(matching('there is none of that name'));
    expect(await problemsOf(timersApplication(SQLITE, { options: { leaseMs: 0 } }))).toEqual(
      matching('cannot take leaseMs: 0'),
    );
  });
});

describeEachDatabase('the migrations', (database) => {
  it('make the tables that the boot asks for, and remove them again', async () => {
    const options = { ...database.options, synchronize: false, migrations: timersMigrations };
    const app = await bootApplication(timersApplication({ ...options, migrationsRun: true }));
    const { run, rows, dataSource } = controls(app);
    await run((timers) => timers.createSingleActionTimer(1));
    expect(await rows()).toMatchObject([{ format: 1, target: 'Alarm.onTimeout' }]);
    await dataSource.undoLastMigration();
    await app.close();

    // Nest leaves the data source of a failed boot open, so this one is the test's own.
    const own = await new DataSource(options).initialize();
    const problems = await problemsOf({
      imports: [TransactionsModule.forRoot(), TimersModule.forRoot()],
      providers: [{ provide: DataSource, useValue: own }],
    }).finally(() => own.destroy());
    expect(problems).toEqual(matching('Add timersMigrations from @nest-beans/timers'));
  });
});
