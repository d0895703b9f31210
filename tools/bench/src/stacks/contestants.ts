import { MikroORM, type EntityManager as MikroEntityManager } from '@mikro-orm/postgresql';
import { PersistenceModule } from '@nest-beans/persistence';
import { SecurityContext, SecurityModule } from '@nest-beans/security';
import { SessionModule } from '@nest-beans/session';
import { TransactionsModule } from '@nest-beans/transactions';
import { ClsPluginTransactional, NoOpTransactionalAdapter } from '@nestjs-cls/transactional';
import { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import type { Type } from '@nestjs/common';
import { ClsModule } from 'nestjs-cls';
import type { PoolClient } from 'pg';
import { DataSource, type EntityManager } from 'typeorm';
import { pg } from '../harness/database.js';
import type { Contestant, Outcome } from '../harness/workload.js';
import { boot, POOL, typeOrmImports, typeOrmOptions, type EntityClass } from './nest.js';

/** The role that our beans demand, and that their caller has. */
export const ROLE = 'clerk';

/** One round of a workload, done with whatever a stack offers. */
type Round<Tool> = (tool: Tool, scale: number) => Promise<Outcome>;

/** Runs work in a transaction of its own. */
type Transact<Handle> = <Result>(work: (handle: Handle) => Promise<Result>) => Promise<Result>;

/** Nest Beans with default options, called through a secured bean. */
export function nestBeans<Bean extends object>(
  {
    bean,
    homes = [],
    entities = [],
  }: { bean: Type<Bean>; homes?: Type[]; entities?: EntityClass[] },
  round: Round<Bean>,
): Contestant {
  return {
    name: 'Nest Beans',
    role: 'ours',
    async start({ url, scale }) {
      const app = await boot({
        imports: [
          ...typeOrmImports(url, entities),
          TransactionsModule.forRoot(),
          SecurityModule.forRoot(),
          SessionModule.forRoot(),
          ...(entities.length > 0 ? [PersistenceModule.forRoot()] : []),
        ],
        providers: [bean, ...homes],
      });
      const [security, view] = [app.get(SecurityContext), app.get(bean)];
      return {
        round: async () =>
          security.withCaller({ name: 'bench', roles: [ROLE] }, () => round(view, scale)),
        stop: () => app.close(),
      };
    },
  };
}

/** A provider with nestjs-cls's `@Transactional()`: on TypeORM, or on its no-op adapter. */
export function nestjsCls<Service extends object>(
  { service, entities = [] }: { service: Type<Service>; entities?: EntityClass[] },
  round: Round<Service>,
): Contestant {
  return {
    name: entities.length > 0 ? 'nestjs-cls + TypeORM' : 'nestjs-cls',
    role: 'peer',
    async start({ url, scale }) {
      const adapter =
        entities.length > 0
          ? new TransactionalAdapterTypeOrm({ dataSourceToken: DataSource })
          : new NoOpTransactionalAdapter({ tx: {}, disableWarning: true });
      const plugins = [new ClsPluginTransactional({ adapter })];
      const app = await boot({
        imports: [...typeOrmImports(url, entities), ClsModule.forRoot({ global: true, plugins })],
        providers: [service],
      });
      const instance = app.get(service);
      return { round: () => round(instance, scale), stop: () => app.close() };
    },
  };
}

/** TypeORM alone, with `dataSource.transaction()`. */
export function typeOrm(
  entities: EntityClass[],
  round: Round<Transact<EntityManager>>,
): Contestant {
  return {
    name: 'TypeORM',
    role: 'peer',
    async start({ url, scale }) {
      const source = await new DataSource(typeOrmOptions(url, entities)).initialize();
      return {
        round: () => round((work) => source.transaction(work), scale),
        stop: () => source.destroy(),
      };
    },
  };
}

/** MikroORM, with a fresh entity manager for each transaction. */
export function mikroOrm(
  entities: EntityClass[],
  round: Round<Transact<MikroEntityManager>>,
): Contestant {
  return {
    name: 'MikroORM',
    role: 'peer',
    async start({ url, scale }) {
      const pool = { min: POOL.max, max: POOL.max };
      const orm = await MikroORM.init({ clientUrl: url, entities, pool });
      return {
        // `clear` spares it from merging each entity back into a parent that is thrown away.
        round: () => round((work) => orm.em.fork().transactional(work, { clear: true }), scale),
        stop: () => orm.close(),
      };
    },
  };
}

/** The limit: SQL by hand on `pg`. */
export function byHand(round: Round<Transact<PoolClient>>): Contestant {
  return {
    name: 'pg, by hand',
    role: 'limit',
    async start({ url, scale }) {
      const pool = new pg.Pool({ connectionString: url, ...POOL });
      // A failure ends the process, so there is nothing to roll back.
      const transact: Transact<PoolClient> = async (work) => {
        const client = await pool.connect();
        await client.query('BEGIN');
        const result = await work(client);
        await client.query('COMMIT');
        client.release();
        return result;
      };
      return { round: () => round(transact, scale), stop: () => pool.end() };
    },
  };
}
