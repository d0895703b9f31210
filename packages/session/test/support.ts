import { SessionModule, type SessionModuleOptions } from '@nest-beans/session';
import { SessionExtension } from '@nest-beans/session/internal';
import { SecurityContext, SecurityModule } from '@nest-beans/security';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable, type Provider } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { bootApplication, type TestDatabase } from '@test-support';
import { DataSource } from 'typeorm';

/** Lends a test the transactions of an ordinary provider. */
@Injectable()
export class Client {
  @Transactional()
  async inTransaction<T>(work: () => Promise<T>) {
    return work();
  }

  @Transactional({ retries: 3 })
  async withRetries<T>(work: () => Promise<T>) {
    return work();
  }

  @Transactional({ readOnly: true })
  async readOnly<T>(work: () => Promise<T>) {
    return work();
  }
}

export function modulesFor(database: object | undefined, options: SessionModuleOptions = {}) {
  return [
    ...(database
      ? [TypeOrmModule.forRoot({ synchronize: true, retryAttempts: 0, ...database })]
      : []),
    TransactionsModule.forRoot(),
    SecurityModule.forRoot(),
    SessionModule.forRoot(options),
  ];
}

export type Node = Awaited<ReturnType<typeof startNode>>;

/** One application, on a database if it is given one. */
export async function startNode(
  database: Pick<TestDatabase, 'options'> | undefined,
  providers: Provider[],
  options: SessionModuleOptions = {},
) {
  const app = await bootApplication({
    imports: modulesFor(database?.options, options),
    providers: [Client, ...providers],
  });
  const query = (sql: string) => app.get(DataSource).query(sql);
  let closing: Promise<void> | undefined;
  return {
    get: app.get.bind(app) as typeof app.get,
    logged: app.logged,
    close: () => (closing ??= app.close()),
    client: app.get(Client),
    query,
    rows: () => query('SELECT * FROM beans_conversations'),
    passivate: () => app.get(SessionExtension).passivateAll(),
    as: <T>(name: string, work: () => T, roles: string[] = []) =>
      app.get(SecurityContext).withCaller({ name, roles }, work),
  };
}

/** Returns a `startNode` whose applications are closed, and whose rows are deleted, after each test. */
export function nodesOn(
  database: TestDatabase | undefined,
  afterEach: (hook: () => Promise<void>) => void,
) {
  const open: Node[] = [];
  afterEach(async () => {
    for (const node of open.splice(0)) await node.close();
    if (!database) return;
    const dataSource = await new DataSource(database.options).initialize();
    await dataSource.query('DELETE FROM beans_conversations').catch(() => undefined);
    await dataSource.destroy();
  });
  return async (providers: Provider[], options: SessionModuleOptions = {}) => {
    const node = await startNode(database, providers, options);
    open.push(node);
    return node;
  };
}
