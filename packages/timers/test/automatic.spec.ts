import { expect, it } from '@jest/globals';
import { MessageDriven, MessagingModule } from '@nest-beans/messaging';
import { RolesAllowed, RunAs, SecurityContext, SecurityModule } from '@nest-beans/security';
import { Singleton, Stateless } from '@nest-beans/session';
import { Schedule } from '@nest-beans/timers';
import { Inject, Injectable, Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { describeEachDatabase, eventually, rejection } from '@test-support';
import { defer } from 'rxjs';
import { DAY, HOUR, Scripted, START } from './support/application.js';
import { useTimers } from './support/suite.js';

/** One version of a bean, as a deployment has it. */
function reports(...schedules) {
  @Stateless({ name: 'Reports' })
  class Reports extends Scripted {
    async send(timer, { dueAt }) {
      await this.script.note(`${await timer.getInfo()} ${dueAt.toISOString().slice(8, 13)}`);
    }
  }
  if (schedules.length > 0) Schedule(...schedules)(Reports.prototype, 'send');
  return Reports;
}

const at = (hours) => new Date(START.getTime() + hours * HOUR);

describeEachDatabase('automatic timers', (database) => {
  const boot = useTimers(database);
  const deploy = (hours, ...schedules) =>
    boot({ start: at(hours), providers: [reports(...schedules)] });

  it('are one for the cluster if persistent, and one for each process if not', async () => {
    const schedules = [
      { cron: '0 1 * * *', info: 'shared' },
      { cron: '0 2 * * *', info: 'own', persistent: false },
    ];
    const nodes = [await deploy(0, ...schedules), await deploy(0, ...schedules)];
    for (const { clock } of nodes) await clock.advance(DAY);
    expect(await nodes[0].notes()).toEqual(['shared 01T01', 'own 01T02', 'own 01T02']);
  });

  it('follow the code from one deployment to the next, and lose no missed time', async () => {
    await (await deploy(0, { cron: '0 1 * * *', info: 'v1' })).close();
    const same = await deploy(2, { cron: '0 1 * * *', info: 'v1' });
    await same.clock.advance();
    await same.close();

    const moved = await deploy(
      3,
      { cron: '0 5 * * *', info: 'v2' },
      { cron: '0 6 * * *', info: 'v2' },
    );
    await moved.clock.advance(DAY);
    await moved.close();

    const late = await deploy(29.5, { cron: '0 9 * * *', info: 'v3' });
    await late.clock.advance(DAY);
    await late.close();

    const { notes, rows } = await deploy(60);
    expect(await notes()).toEqual(['v1 01T01', 'v2 01T05', 'v2 01T06', 'v3 02T05', 'v3 02T09']);
    expect(await rows()).toEqual([]);
  });

  it("leave another application's alone, and say that nobody here fires them", async () => {
    await (await boot({ start: new Date(0), providers: [reports('@daily')] })).close();
    const { rows, warnings } = await boot({ start: null });
    expect(await rows()).toMatchObject([{ target: 'Reports.send', attempts: 0 }]);
    expect(warnings()).toEqual([expect.stringContaining('1 due timer(s) wait for Reports.send')]);
  });

  it('return to the running code when a process with other code has left', async () => {
    const live = (info) =>
      boot({
        start: null,
        options: { leaseMs: 600 },
        providers: [reports({ cron: '@yearly', info })],
      });
    const current = await live('current');
    const straggler = await live('outdated');
    await straggler.close();
    await eventually(async () => {
      expect(await current.rows()).toMatchObject([
        { definition: expect.stringContaining('current') },
      ]);
    });
  });

  it('are listed with their schedule, and cannot be cancelled', async () => {
    const Reports = reports({ cron: '0 9 * * *', timeZone: 'Asia/Kolkata' });
    const { app } = await boot({ providers: [Reports] });
    const [timer] = await app.get(Reports).run((timers) => timers.getTimers());
    expect(await timer.getSchedule()).toEqual({ cron: '0 9 * * *', timeZone: 'Asia/Kolkata' });
    expect([await timer.isAutomatic(), await timer.getNextTimeout()]).toEqual([true, at(3.5)]);
    expect((await rejection(timer.cancel())).code).toBe('AUTOMATIC_TIMER');
  });

  it('call singletons and message-driven beans, with no caller but with run-as', async () => {
    @Injectable()
    class Vault {
      @RolesAllowed('clerk')
      async open() {
        return 'opened';
      }
    }
    @Singleton()
    @RolesAllowed('manager')
    @RunAs('clerk')
    class Audit extends Scripted {
      @Inject(Vault) vault;
      @Inject(SecurityContext) security;
      @Schedule('0 1 * * *')
      async audit() {
        const { name } = this.security.getCallerPrincipal();
        await this.script.note(`${name} ${await this.vault.open()}`);
      }
    }
    @MessageDriven({ queue: 'mail' })
    class Mailer extends Scripted {
      async onMessage() {}
      @Schedule('0 2 * * *')
      digest() {
        return defer(() => this.script.note('digest'));
      }
    }
    const { app, clock, notes } = await boot({
      imports: [SecurityModule.forRoot(), MessagingModule.forRoot({ workers: false })],
      providers: [Vault, Audit, Mailer],
    });
    await clock.advance(DAY);
    expect(await notes()).toEqual(['anonymous opened', 'digest']);
    expect(app.get(Audit).audit).toBeUndefined();
  });

  it('start for a lazily loaded module', async () => {
    const Reports = reports({ cron: '0 1 * * *', info: 'lazy' });
    @Module({ providers: [Reports] })
    class LateModule {}
    const { app, clock, notes } = await boot();
    const loaded = await app.get(LazyModuleLoader).load(() => LateModule);
    await loaded.get(Reports).run(() => undefined);
    await clock.advance(DAY);
    expect(await notes()).toEqual(['lazy 01T01']);
  });
});
