import { describe, expect, it } from '@jest/globals';
import {
  ApplicationException,
  DeadlockException,
  IllegalStateException,
  NoMoreTimeoutsException,
  NoSuchObjectLocalException,
} from '@nest-beans/exceptions';
import { SessionContext, Singleton, Stateless } from '@nest-beans/session';
import { TimerService } from '@nest-beans/timers';
import { Transactional, TransactionManagement, UserTransaction } from '@nest-beans/transactions';
import { describeEachDatabase, rejection } from '@test-support';
import {
  Alarm,
  DAY,
  HOUR,
  MINUTE,
  Scripted,
  SECOND,
  START,
  Untransacted,
} from './support/application.js';
import { useTimers } from './support/suite.js';

@ApplicationException()
class Refused extends Error {}

@Singleton()
class Tower extends Scripted {}

@Stateless()
@TransactionManagement('bean')
class SelfManaged extends Scripted {}

@Stateless()
class Insistent extends Scripted {
  @Transactional({ attribute: 'RequiresNew', retries: 1 })
  override async onTimeout(timer, timeout) {
    await super.onTimeout(timer, timeout);
  }
}

const at = (ms) => new Date(START.getTime() + ms);
const outcomes = (reports) => reports.map(({ outcome }) => outcome);
const infos = async (timers) => Promise.all((await timers.getTimers()).map((one) => one.getInfo()));

describeEachDatabase('timers', (database) => {
  const boot = useTimers(database, { providers: [Alarm, Tower, Untransacted, SelfManaged] });

  describe.each([
    ['a persistent timer', true],
    ['a non-persistent timer', false],
  ])('%s', (_, persistent) => {
    const single = (ms, info) => (timers) =>
      timers.createSingleActionTimer(ms, { info, persistent });
    const interval = (ms, info) => (timers) =>
      timers.createIntervalTimer(ms, ms, { info, persistent });

    it('fires once, not before its time, and is then gone', async () => {
      const { run, clock, notes, rows } = await boot();
      const timer = await run(single(MINUTE, 'ring'));
      expect(await rows()).toHaveLength(persistent ? 1 : 0);
      expect(await timer.isPersistent()).toBe(persistent);

      await clock.advance(MINUTE - 1);
      expect([await notes(), await timer.getTimeRemaining()]).toEqual([[], 1]);
      await clock.advance(DAY);
      expect([await notes(), await rows()]).toEqual([['ring'], []]);
      const methods = ['cancel', 'getInfo', 'getNextTimeout', 'getTimeRemaining', 'getSchedule'];
      for (const method of [...methods, 'getHandle', 'isPersistent', 'isCalendarTimer']) {
        expect(await rejection(timer[method]())).toBeInstanceOf(NoSuchObjectLocalException);
      }
    });

    it('is created and cancelled only by a transaction that commits', async () => {
      const { run, clock, notes } = await boot();
      const kept = await run(single(SECOND, 'kept'));
      const cancelled = await run(single(SECOND, 'cancelled'));
      await run(() => cancelled.cancel());
      const failure = await rejection(
        run(async (timers) => {
          await single(SECOND, 'undone')(timers);
          await kept.cancel();
          clock.skip(MINUTE);
          throw new Error(`saw ${await infos(timers)}`);
        }),
      );
      expect(failure.cause.message).toBe('saw undone');

      await clock.advance();
      expect(await notes()).toEqual(['kept']);
    });

    it('retries a rollback with growing waits, loudly, and has its effect once', async () => {
      const { app, run, clock, script, notes, warnings } = await boot({
        options: { maxBackoffMs: 3 * SECOND },
      });
      const failures = [
        () => Promise.reject(new Error('broken')),
        () => Promise.reject(new Refused('refused')),
        () => app.get(SessionContext).setRollbackOnly(),
      ];
      const tried = [];
      script.onTimeout = async (_timer, { dueAt, attempt }) => {
        tried.push([dueAt, clock.now]);
        await script.note(attempt);
        await failures[attempt - 1]?.();
      };
      await run(single(0, 'x'));

      expect(outcomes(await clock.advance(DAY))).toEqual(['failed', 'failed', 'failed', 'done']);
      expect(tried).toEqual([0, 1000, 3000, 6000].map((ms) => [START, at(ms)]));
      expect(await notes()).toEqual(['4']);
      expect(app.logged.errors).toHaveLength(3);
      expect(warnings()).toEqual([
        expect.stringMatching(/Alarm.onTimeout failed on attempt 1.* 1000 ms.*broken/),
        expect.stringMatching(/attempt 2.* 2000 ms.*refused/),
        expect.stringMatching(/attempt 3.* 3000 ms.*setRollbackOnly/),
      ]);
    });

    it('repeats until its own callback cancels it in a transaction that commits', async () => {
      const { run, clock, script, notes } = await boot();
      script.onTimeout = async (timer, { dueAt, attempt }) => {
        await script.note(`${dueAt.getUTCHours()}>${(await timer.getNextTimeout()).getUTCHours()}`);
        if (dueAt.getUTCHours() < 3) return;
        await timer.cancel();
        await script.note((await rejection(timer.getInfo())).code);
        if (attempt === 1) throw new Error('not yet');
      };
      await run(interval(HOUR, 'tick'));
      await clock.advance(DAY);
      expect(await notes()).toEqual(['1>2', '2>3', '3>4', 'NO_SUCH_TIMER']);
    });

    it('has no next timeout in its last callback, which may still cancel it', async () => {
      const { run, clock, script } = await boot();
      script.onTimeout = async (timer, _timeout, { timers }) => {
        expect(await rejection(timer.getNextTimeout())).toBeInstanceOf(NoMoreTimeoutsException);
        expect(await rejection(timer.getTimeRemaining())).toBeInstanceOf(NoMoreTimeoutsException);
        expect(await timers.getTimers()).toEqual([]);
        await timer.cancel();
        expect(await rejection(timer.cancel())).toBeInstanceOf(NoSuchObjectLocalException);
      };
      await run((timers) =>
        timers.createCalendarTimer({ cron: '0 * * * *', end: at(HOUR) }, { persistent }),
      );
      expect(await clock.advance(DAY)).toEqual([
        { callback: 'Alarm.onTimeout', dueAt: at(HOUR), attempt: 1, outcome: 'done' },
      ]);
    });

    it('repeats a callback that runs outside a transaction until it returns', async () => {
      const { app, clock, script, notes } = await boot();
      script.onTimeout = async (_timer, { attempt }) => {
        await script.note(attempt);
        if (attempt === 1) throw new Error('broken');
      };
      await app.get(Untransacted).run(single(0, 'x'));
      await clock.advance(DAY);
      expect(await notes()).toEqual(['1', '2']);
    });
  });

  it('rolls back and retries a bean-managed callback that leaves its transaction open', async () => {
    const { app, clock, script, notes } = await boot();
    const transaction = app.get(UserTransaction);
    const instances = new Set();
    script.onTimeout = async (_timer, { attempt }, bean) => {
      instances.add(bean);
      await transaction.begin();
      await script.note(attempt);
      if (attempt > 1) await transaction.commit();
    };
    await app.get(SelfManaged).run((timers) => timers.createSingleActionTimer(0));
    const [first] = await clock.advance(DAY);
    expect(first.error.cause.code).toBe('TRANSACTION_LEFT_OPEN');
    expect([await notes(), instances.size]).toEqual([['2'], 2]);
  });

  it('discards a stateless instance whose callback throws, and keeps a singleton', async () => {
    const { app, clock, script } = await boot();
    for (const [type, expected] of [
      [Alarm, 2],
      [Tower, 1],
    ]) {
      const instances = new Set();
      script.onTimeout = async (_timer, { attempt }, bean) => {
        instances.add(bean);
        if (attempt === 1) throw new Refused();
      };
      await app.get(type).run((timers) => timers.createSingleActionTimer(0));
      expect(outcomes(await clock.advance(DAY))).toEqual(['failed', 'done']);
      expect(instances.size).toBe(expected);
    }
  });

  it('advances the timer in the attempt that commits when the callback has retries', async () => {
    const { app, clock, script, notes, rows } = await boot({ providers: [Insistent] });
    const conflicts = [new DeadlockException('A test deadlock.')];
    script.onTimeout = async (_timer, { attempt }) => {
      await script.note(attempt);
      if (conflicts.length > 0) throw conflicts.pop();
    };
    await app.get(Insistent).run((timers) => timers.createSingleActionTimer(0));
    expect(outcomes(await clock.advance())).toEqual(['done']);
    expect([await notes(), await rows(), conflicts]).toEqual([['1'], [], []]);
  });

  it('retries a timeout whose commit fails', async () => {
    const { run, clock, script, notes, dataSource } = await boot();
    script.onTimeout = async (_timer, { attempt }) => {
      await script.note(attempt);
      if (attempt === 1) await dataSource.query('SELECT * FROM nowhere').catch(() => undefined);
    };
    await run((timers) => timers.createSingleActionTimer(0));
    expect(outcomes(await clock.advance(DAY))).toEqual(['failed', 'done']);
    expect(await notes()).toEqual(['2']);
  });

  it('catches up after downtime, and forgets non-persistent timers', async () => {
    const first = await boot();
    await first.run(async (timers) => {
      await timers.createSingleActionTimer(MINUTE, { info: 'single' });
      await timers.createSingleActionTimer(MINUTE, { info: 'memory', persistent: false });
      await timers.createIntervalTimer(2 * MINUTE, HOUR, { info: 'interval' });
      await timers.createCalendarTimer('3 * * * *', { info: 'calendar' });
      await timers.createIntervalTimer(4 * MINUTE, HOUR, { info: 'each', catchUp: 'each' });
    });
    await first.close();

    const { clock, notes, run } = await boot({ start: at(2.5 * HOUR) });
    await clock.advance();
    expect(await notes()).toEqual(['single', 'interval', 'calendar', 'each', 'each', 'each']);
    const timers = await run((service) => service.getTimers());
    expect(await Promise.all(timers.map((timer) => timer.getNextTimeout()))).toEqual(
      [2, 3, 4].map((minutes) => at(3 * HOUR + minutes * MINUTE)),
    );
  });

  it('lists the timers of the bean that asks, soonest first', async () => {
    const { app, run } = await boot();
    await run((timers) => timers.createSingleActionTimer(400 * DAY, { info: 'late' }));
    await run((timers) => timers.createSingleActionTimer(DAY, { info: 'own', persistent: false }));
    await app
      .get(Alarm)
      .runOutside((timers) => timers.createSingleActionTimer(at(-DAY), { info: 'past' }));
    await app.get(Tower).run((timers) => timers.createSingleActionTimer(1, { info: 'other' }));
    expect(await run(infos)).toEqual(['past', 'own', 'late']);
  });

  it('finds a timer by its handle after a restart, with its info as it was', async () => {
    const info = {
      text: "'; DROP TABLE ? {timers} $1 \\ \0 😀 \ud800 é",
      values: [null, undefined, 1.5, 2n ** 70n, at(5), Buffer.from([0, 255]), ['date', 1]],
      nested: JSON.parse('{"__proto__": {"polluted": true}}'),
      long: 'x'.repeat(65_000),
    };
    const first = await boot();
    const created = await first.run((timers) => timers.createSingleActionTimer(DAY, { info }));
    const other = await first.run((timers) => timers.createSingleActionTimer(DAY));
    const handle = await created.getHandle();
    await first.close();

    const service = (await boot()).app.get(TimerService);
    const found = await service.fromHandle(handle);
    expect(await found.getInfo()).toEqual(info);
    expect([created, other, handle].map((one) => found.equals(one))).toEqual([true, false, false]);
    await found.cancel();
    expect(await rejection(service.fromHandle(handle))).toBeInstanceOf(NoSuchObjectLocalException);
  });

  it('refuses a cancellation that would wait for its own callback', async () => {
    const { app, run, clock, script, notes } = await boot();
    script.onTimeout = async (timer) => {
      await script.note(
        await app.get(Alarm).runApart(async () => (await rejection(timer.cancel())).code),
      );
    };
    await run((timers) => timers.createIntervalTimer(0, DAY));
    await clock.advance();
    expect(await notes()).toEqual(['TIMER_LOCKED']);
  });

  it('keeps timers that it cannot read, and fires the others', async () => {
    const { run, clock, notes, dataSource, rows, warnings } = await boot();
    const create = (info) => run((timers) => timers.createSingleActionTimer(0, { info }));
    const [newer, damaged] = [
      await create('newer'),
      await create('damaged'),
      await create('sound'),
    ];
    const change = async (timer, set) =>
      dataSource.query(`UPDATE beans_timers SET ${set} WHERE id = '${await timer.getHandle()}'`);
    await change(newer, 'format = 2');
    await change(damaged, "definition = '{'");

    await clock.advance();
    expect([await notes(), (await rows()).length]).toEqual([['sound'], 2]);
    expect(warnings()).toEqual([expect.stringContaining('cannot be read')]);
    const error = await rejection(newer.getInfo());
    expect(error).toBeInstanceOf(IllegalStateException);
    expect(error.message).toContain('format 2');
    await damaged.cancel();
    expect(await rows()).toHaveLength(1);
  });
});
