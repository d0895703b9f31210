import { EntityBean, EntityHome, PersistenceModule } from '@nest-beans/persistence';
import { SessionModule, Stateless } from '@nest-beans/session';
import { TimerService, TimersModule } from '@nest-beans/timers';
import { ManualTimers } from '@nest-beans/timers/internal';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Inject, Injectable } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Column, DataSource, Entity, PrimaryColumn, PrimaryGeneratedColumn } from 'typeorm';

export const START = new Date('2030-01-01T00:00:00Z');
export const [SECOND, MINUTE, HOUR, DAY] = [1000, 60_000, 3_600_000, 86_400_000];

/** The database effect of a timeout. */
@Entity('notes')
export class Note {
  @PrimaryGeneratedColumn() id!: number;
  @Column('varchar') text!: string;
}

/** What the beans do when a timer fires. By default, they note its info. */
@Injectable()
export class Script {
  constructor(@Inject(DataSource) private readonly dataSource: DataSource) {}

  onTimeout: (timer, timeout, bean?) => unknown = async (timer) => this.note(await timer.getInfo());

  async note(text) {
    await this.dataSource.getRepository(Note).insert({ text: String(text) });
  }
}

/** Runs a test's code as the bean, and the script as its timeout callback. */
@Injectable()
export class Scripted {
  @Inject(TimerService) timers!: TimerService;
  @Inject(Script) script!: Script;

  async run(work) {
    return work(this.timers, this);
  }

  async onTimeout(timer, timeout) {
    await this.script.onTimeout(timer, timeout, this);
  }
}

@Stateless()
export class Alarm extends Scripted {
  @Transactional('RequiresNew')
  async runApart(work) {
    return work(this.timers);
  }

  @Transactional('NotSupported')
  async runOutside(work) {
    return work(this.timers);
  }
}

@Stateless()
export class Untransacted extends Scripted {
  @Transactional('NotSupported')
  override async onTimeout(timer, timeout) {
    await super.onTimeout(timer, timeout);
  }
}

@EntityBean()
@Entity('loans')
export class Loan extends Scripted {
  @PrimaryColumn('varchar') code!: string;
  @Column('int') reminders = 0;
}

@Injectable()
export class LoanHome extends EntityHome(Loan) {}

/** An application with timers. Unless `start` is null, the test moves its clock. */
export function timersApplication(
  database,
  { providers = [Alarm], imports = [], entities = [], options = {}, start = START }: Setup = {},
) {
  const manual = {
    provide: 'manual timers',
    inject: [ManualTimers],
    useFactory: (timers) => start && timers.takeOver(start),
  };
  const scripts = {
    module: class ScriptModule {},
    global: true,
    providers: [Script],
    exports: [Script],
  };
  return {
    imports: [
      TypeOrmModule.forRoot({ synchronize: true, ...database, entities: [Note, ...entities] }),
      TransactionsModule.forRoot(),
      SessionModule.forRoot(),
      PersistenceModule.forRoot(),
      TimersModule.forRoot(options),
      scripts,
      ...imports,
    ],
    providers: [manual, ...providers],
  };
}

export interface Setup {
  providers?;
  imports?;
  entities?;
  options?;
  start?: Date | null;
}

/** What tests do with a booted application. */
export function controls(app) {
  const dataSource = app.get(DataSource);
  return {
    app,
    dataSource,
    clock: app.get(ManualTimers),
    script: app.get(Script),
    run: (work) => app.get(Alarm).run(work),
    notes: async () =>
      (await dataSource.query('SELECT text FROM notes ORDER BY id')).map(({ text }) => text),
    rows: () => dataSource.query('SELECT * FROM beans_timers ORDER BY due_at'),
    warnings: () => app.logged.warnings.map(([message]) => message),
  };
}

/** Empties the tables that earlier tests of a suite have filled. */
export async function empty(database) {
  const dataSource = await new DataSource(database).initialize();
  for (const table of ['notes', 'loans', 'beans_timers', 'beans_timer_nodes']) {
    await dataSource.query(`DELETE FROM ${table}`).catch(() => undefined);
  }
  await dataSource.destroy();
}
