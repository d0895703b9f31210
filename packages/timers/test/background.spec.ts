import { expect, it, jest } from '@jest/globals';
import { Singleton, Stateless } from '@nest-beans/session';
import { Transactional } from '@nest-beans/transactions';
import {
  describeEachDatabase,
  describeOn,
  eventually,
  gate,
  rejection,
  sleep,
} from '@test-support';
import { Alarm, DAY, HOUR, Scripted, Untransacted } from './support/application.js';
import { useTimers } from './support/suite.js';

@Singleton()
class Tower extends Scripted {
  @Transactional('NotSupported')
  async hold(work) {
    return work(this.timers);
  }
}

@Stateless()
class Strict extends Scripted {
  @Transactional({ isolation: 'SERIALIZABLE' })
  override async onTimeout(timer, timeout) {
    await super.onTimeout(timer, timeout);
  }
}

const LIVE = { start: null, providers: [Alarm, Tower, Untransacted, Strict] };
const now = (info) => (timers) => timers.createSingleActionTimer(0, { info });

/** Makes the callback note its attempt, and then wait for the test. */
function pausing(script) {
  const [entered, resume] = [gate(), gate()];
  script.onTimeout = async (_timer, { attempt }) => {
    await script.note(attempt);
    entered.open();
    await resume.opened;
  };
  return { entered: entered.opened, resume: resume.open };
}

describeEachDatabase('timers on the real clock', (database) => {
  const boot = useTimers(database, LIVE);

  it('fire without waiting for a poll, never early, and not at once if months away', async () => {
    const warn = jest.spyOn(process, 'emitWarning');
    const { run, script, notes } = await boot({ options: { pollIntervalMs: HOUR } });
    script.onTimeout = async (timer, { dueAt }) =>
      script.note(`${await timer.getInfo()} ${Date.now() >= dueAt.getTime()}`);
    await run(async (timers) => {
      for (const persistent of [true, false]) {
        await timers.createSingleActionTimer(2 ** 31 + 5, { info: 'far', persistent });
        await timers.createSingleActionTimer(400 * DAY, { info: 'far', persistent });
        await timers.createSingleActionTimer(150, { info: 'near', persistent });
      }
    });
    await eventually(async () => expect(await notes()).toEqual(['near true', 'near true']));
    expect(await run((timers) => timers.getTimers())).toHaveLength(4);
    expect(warn).not.toHaveBeenCalled();
    warn.mockRestore();
  });

  it('run no more callbacks at once than the concurrency allows', async () => {
    const { app, script, rows } = await boot({ options: { concurrency: 2 } });
    const both = gate();
    const seen = { running: 0, most: 0, calls: 0 };
    script.onTimeout = async () => {
      seen.calls++;
      seen.most = Math.max(seen.most, ++seen.running);
      if (seen.running === 2) both.open();
      await both.opened.then(() => sleep(20));
      seen.running--;
    };
    await app.get(Untransacted).run(async (timers) => {
      for (let i = 0; i < 7; i++) await now(i)(timers);
    });
    await eventually(async () => expect(await rows()).toEqual([]));
    expect(seen).toEqual({ running: 0, most: 2, calls: 7 });
  });

  it('do not call a timer that was cancelled while it waited for its bean', async () => {
    const { app, rows, notes, close, warnings } = await boot();
    await app.get(Tower).hold(async (timers) => {
      const timer = await now('cancelled')(timers);
      await eventually(async () => expect(await rows()).toMatchObject([{ attempts: 1 }]));
      await timer.cancel();
    });
    await app.get(Tower).run(now('later'));
    await eventually(async () => expect(await notes()).toEqual(['later']));
    await close();
    expect([warnings(), app.logged.errors]).toEqual([[], []]);
  });

  it('let a running timeout commit before a shutdown ends', async () => {
    const first = await boot();
    const { entered, resume } = pausing(first.script);
    await first.run(now('x'));
    await entered;
    const closing = first.close();
    await sleep(50);
    resume();
    await closing;

    const { notes, rows } = await boot({ options: { workers: false } });
    expect([await notes(), await rows()]).toEqual([['1'], []]);
  });

  it('roll back a timeout that outlasts the grace, and hand it to the next process', async () => {
    const first = await boot({ options: { shutdownGraceMs: 50, leaseMs: HOUR } });
    const { entered, resume } = pausing(first.script);
    await first.run(now('again'));
    await entered;
    await first.close();
    resume();
    expect(first.warnings()).toContainEqual(expect.stringContaining('still running'));

    const { notes } = await boot();
    await eventually(async () => expect(await notes()).toEqual(['again']));
  });

  it('go on when the tables are reachable again', async () => {
    const { run, dataSource, notes, warnings } = await boot({ options: { pollIntervalMs: 20 } });
    await dataSource.query('ALTER TABLE beans_timers RENAME TO away');
    await eventually(() =>
      expect(warnings()).toContainEqual(expect.stringContaining('due timers failed')),
    );
    await dataSource.query('ALTER TABLE away RENAME TO beans_timers');
    await run(now('back'));
    await eventually(async () => expect(await notes()).toEqual(['back']));
  });
});

describeOn(['postgres', 'mariadb'], 'a running timeout', (database) => {
  const boot = useTimers(database, LIVE);

  it('commits at a strict isolation level, however often the lease is renewed meanwhile', async () => {
    const { app, script, notes, dataSource } = await boot({ options: { leaseMs: 90 } });
    const { entered, resume } = pausing(script);
    await app.get(Strict).run(now('x'));
    await entered;
    const lease = () => dataSource.query('SELECT expires_at FROM beans_timer_nodes');
    const before = await lease();
    await eventually(async () => expect(await lease()).not.toEqual(before));
    resume();
    await eventually(async () => expect(await notes()).toEqual(['1']));
  });

  it('makes a cancellation wait, which then learns that it came too late', async () => {
    const { run, script, notes } = await boot();
    const { entered, resume } = pausing(script);
    const timer = await run(now('x'));
    await entered;
    const cancelling = rejection(timer.cancel());
    await sleep(50);
    resume();
    expect([(await cancelling).code, await notes()]).toEqual(['NO_SUCH_TIMER', ['1']]);
  });

  it('has no effect if another process took it over while its own seemed dead', async () => {
    const slow = await boot({ options: { leaseMs: HOUR } });
    await slow.app.get(Tower).hold(async (timers) => {
      await timers.createIntervalTimer(0, DAY, { info: 'once' });
      await eventually(async () => expect(await slow.rows()).toMatchObject([{ attempts: 1 }]));
      const other = await boot({ options: { backoffMs: 1, leaseMs: 300, pollIntervalMs: 20 } });
      await eventually(async () => {
        const [{ node }] = await slow.rows();
        await slow.dataSource.query(`DELETE FROM beans_timer_nodes WHERE id = ${node}`);
        expect(await other.notes()).toEqual(['once']);
      });
    });
    await slow.close();
    expect(await (await boot()).notes()).toEqual(['once']);
  });
});
