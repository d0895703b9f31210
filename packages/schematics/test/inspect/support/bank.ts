// An application with every kind of bean, and every source of a rule.
import { BeansModule } from '@nest-beans/core';
import { Call } from '@nest-beans/core/internal';
import { MessageDriven, MessagingModule, messagingMigrations } from '@nest-beans/messaging';
import { EntityBean, EntityHome, PersistenceModule } from '@nest-beans/persistence';
import { Remote, RemoteModule, WebService } from '@nest-beans/remote';
import { DenyAll, PermitAll, RolesAllowed, RunAs, SecurityModule } from '@nest-beans/security';
import { SessionHome, SessionModule, Singleton, Stateful, Stateless } from '@nest-beans/session';
import { Schedule, TimersModule, timersMigrations } from '@nest-beans/timers';
import { Transactional, TransactionManagement, TransactionsModule } from '@nest-beans/transactions';
import { Controller, Get, Injectable, Module } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { Column, DataSource, Entity, PrimaryGeneratedColumn } from 'typeorm';

/** What each method found when it ran. */
export const visits: { transaction: unknown; outgoing: string }[] = [];
/** The code that has run although no method was called. */
export const sideEffects: string[] = [];

function visit() {
  const call = Call.innermost();
  visits.push({ transaction: call?.transaction, outgoing: call?.outgoing.name ?? 'anonymous' });
  return 'done';
}

/** By name. `ann` and `bob` get their roles from the mapping. */
export const IDENTITIES = {
  tess: { name: 'tess', roles: ['teller'] },
  max: { name: 'max', roles: ['manager'] },
  aud: { name: 'aud', roles: ['auditor'] },
  ann: { name: 'ann' },
  bob: { name: 'bob', groups: ['board'] },
  guest: { name: 'guest' },
};

@Remote({ methods: ['balance', 'deposit', 'close', 'purge'] })
@Stateless({ name: 'Desk' })
@RolesAllowed('teller')
@Transactional({ attribute: 'Supports' })
export class DeskBean {
  async balance() {
    return visit();
  }
  @Transactional({ attribute: 'RequiresNew' })
  async deposit() {
    return visit();
  }
  @RolesAllowed('manager')
  async close() {
    return visit();
  }
  @PermitAll()
  async purge() {
    return visit();
  }
  @DenyAll()
  async retired() {
    return visit();
  }
  @RolesAllowed('**', 'manager')
  @Transactional({ attribute: 'Never' })
  async profile() {
    return visit();
  }
  @Schedule('0 3 * * *')
  @Transactional({ attribute: 'NotSupported' })
  async nightly() {
    visit();
  }
}

@WebService({ wsdl: new URL('./rates.wsdl', import.meta.url), path: '/rates' })
@Stateless()
@RunAs('auditor')
export class Rates {
  @RolesAllowed('teller')
  async quote() {
    return visit();
  }
  async refresh() {
    return visit();
  }
}

@Singleton()
@TransactionManagement('bean')
export class Vault {
  async onCreate() {
    sideEffects.push('singleton');
  }
  async count() {
    return visit();
  }
}

@Remote()
@Stateful({ shareable: true, passivationCapable: false })
@RolesAllowed('teller', 'manager')
export class Visit {
  @RolesAllowed('teller')
  async onCreate() {
    visit();
  }
  @Transactional({ attribute: 'Mandatory' })
  async sign() {
    return visit();
  }
}
export class VisitHome extends SessionHome(Visit) {}

@Entity()
@EntityBean()
@RolesAllowed('teller')
export class Account {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ type: 'integer', default: 0 }) cents!: number;

  async credit() {
    return visit();
  }
  @RolesAllowed('manager')
  async freeze() {
    return visit();
  }
  summary() {
    return visit();
  }
  toJSON() {
    return { id: this.id };
  }
}

@Remote({ homeMethods: ['findByPrimaryKey', 'findAll'], methods: ['credit', 'remove'] })
@Injectable()
export class AccountHome extends EntityHome(Account) {
  readonly table: string;
  @RolesAllowed('auditor')
  readonly findAll = this.finder('SELECT OBJECT(a) FROM Account a');

  constructor(dataSource: DataSource) {
    super();
    this.table = `${dataSource.getMetadata(Account).tableName}`;
  }
}

@Entity()
@EntityBean()
export class Homeless {
  @PrimaryGeneratedColumn() id!: number;
}

@MessageDriven({ queue: 'statements' })
@RunAs('teller')
export class Printer {
  async onMessage() {
    visit();
  }
  async helper() {}
}

@Injectable()
export class Ledger {
  constructor() {
    sideEffects.push('constructor');
  }
  async onModuleInit() {
    sideEffects.push('onModuleInit');
  }
  @Transactional()
  async post() {
    return visit();
  }
  async read() {
    return visit();
  }
  async trace() {
    return visit();
  }
}

@RolesAllowed('auditor')
export class Archive {
  async search() {
    return visit();
  }
}

@Controller()
export class ReportsController {
  @Get()
  @RolesAllowed('manager')
  async yearly() {
    return visit();
  }
}

const assembly = {
  beans: {
    Desk: {
      methods: {
        balance: { remote: { roles: ['auditor'], transaction: 'NotSupported' } },
        purge: { excluded: true },
      },
    },
    Ledger: { methods: { trace: { roles: ['auditor'] } } },
    Vault: { runAs: 'manager' },
    Account: { homeMethods: { remove: { roles: ['manager'] } } },
  },
} as const;

/** The root module, with more options for `SecurityModule`. */
export function bank(security = {}) {
  @Module({
    imports: [
      TypeOrmModule.forRootAsync({
        useFactory() {
          sideEffects.push('database');
          return {
            type: 'better-sqlite3',
            database: ':memory:',
            entities: [Account, Homeless],
            synchronize: true,
            migrationsRun: true,
            migrations: [...messagingMigrations, ...timersMigrations],
          };
        },
      }),
      BeansModule.forRoot({ assembly }),
      TransactionsModule.forRoot(),
      SecurityModule.forRootAsync({
        inject: [DataSource],
        useFactory: async () => ({
          roleMapping: { manager: { users: ['ann'] }, auditor: { groups: ['board'] } },
          ...security,
        }),
      }),
      SessionModule.forRoot(),
      PersistenceModule.forRoot(),
      MessagingModule.forRoot(),
      TimersModule.forRoot(),
      RemoteModule.forRootAsync({
        useFactory() {
          sideEffects.push('secrets');
          return { authenticate: async (credential) => IDENTITIES[credential['token']] };
        },
      }),
    ],
    controllers: [ReportsController],
    providers: [
      ...[DeskBean, Rates, Vault, VisitHome, AccountHome, Printer, Ledger],
      { provide: 'ARCHIVE', useFactory: () => new Archive() },
    ],
  })
  class BankModule {}
  return BankModule;
}
