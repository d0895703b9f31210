import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { BeanContainer, DECORATED_CHANNEL } from '@nest-beans/core/internal';
import { MessageProducer } from '@nest-beans/messaging';
import { PersistenceModule } from '@nest-beans/persistence';
import { RemoteClient, RemoteModule } from '@nest-beans/remote';
import { SecurityContext, SecurityModule } from '@nest-beans/security';
import { SessionModule } from '@nest-beans/session';
import { TransactionsModule } from '@nest-beans/transactions';
import { TransactionManager } from '@nest-beans/transactions/internal';
import { Logger, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import { TypeOrmModule } from '@nestjs/typeorm';
import { eventually, freePort } from '@test-support';
import { subscribe, unsubscribe } from 'node:diagnostics_channel';
import { readFileSync } from 'node:fs';
import { DataSource } from 'typeorm';
import { filterReport } from '../../src/inspect/filter-report.js';
import { toText } from '../../src/inspect/report-text.js';

let fixture;
let inspect;

beforeAll(async () => {
  Logger.overrideLogger(false);
  const announcements = [];
  const listen = (announcement) => announcements.push(announcement);
  subscribe(DECORATED_CHANNEL, listen);
  fixture = await import('./support/bank.js');
  unsubscribe(DECORATED_CHANNEL, listen);
  const classes = [...new Set(announcements.map(({ type }) => type))];
  inspect = (module, decorated = classes) => announcements[0].inspect(module, decorated);
});

const rowsOf = (report) =>
  report.beans.flatMap((bean) => bean.methods.map((method) => ({ ...method, bean })));
const labelOf = ({ bean, name, via }) => `${bean.name}.${name} ${via}`;

describe('the report', () => {
  it('names every rule and its source, and starts nothing', async () => {
    const report = await inspect(fixture.bank());
    expect(fixture.sideEffects).toEqual([]);
    const expected = readFileSync(new URL('./support/bank.txt', import.meta.url), 'utf8');
    expect(`${toText(report).replace(/ +/g, ' ')}\n`).toBe(expected);
  });

  it('needs no module that the application does not', async () => {
    @Module({
      imports: [SecurityModule, TransactionsModule, PersistenceModule, RemoteModule].map((module) =>
        module.forRoot(),
      ),
      providers: [fixture.AccountHome],
    })
    class Accounts {}
    const report = await inspect(Accounts, []);
    expect(rowsOf(report).map(labelOf)).toContain('Account.credit remote');
  });

  it('lists a home that is imported but not provided', async () => {
    @Module({
      imports: [SecurityModule, TransactionsModule, SessionModule, RemoteModule].map((module) =>
        module.forRoot(),
      ),
    })
    class Empty {}
    const { beans } = await inspect(Empty, [fixture.VisitHome]);
    expect(beans.map(({ kind }) => kind)).toEqual(['stateful', 'unlisted']);
  });

  it('refuses what would stop the boot', async () => {
    await expect(
      inspect(fixture.bank({ roles: ['teller', 'manager', 'auditer'] })),
    ).rejects.toThrow('uses the role auditor, which is not declared. Did you mean auditer?');
    await expect(inspect(fixture.bank({ roleMapping: { teller: null } }))).rejects.toThrow(
      'roleMapping.teller',
    );
  });

  it('refuses a module that imports none of ours', async () => {
    @Module({ providers: [fixture.Ledger] })
    class Feature {}
    await expect(inspect(Feature)).rejects.toThrow('Is it the root module?');
  });

  it('refuses to guess at rules that come from the database', async () => {
    @Module({
      imports: [
        TypeOrmModule.forRoot({ type: 'better-sqlite3', database: ':memory:', name: 'rules' }),
        SecurityModule.forRootAsync({
          inject: ['rulesDataSource'],
          useFactory: async (rules) => ({ roles: await rules.query('SELECT 1') }),
        }),
      ],
    })
    class Stored {}
    await expect(inspect(Stored, [])).rejects.toThrow('need the database (query)');
  });

  it('keeps a name from forging a line', () => {
    const roles = [{ name: 'a\nb\u001b[2J', users: [], groups: [] }];
    expect(toText({ beans: [], roles })).toContain('a b [2J');
  });
});

describe.each([{ denyByDefault: false }, { denyByDefault: true }])(
  'in the running application, with %j',
  (options) => {
    let report, rows, app, url, port;
    const clients = new Map();
    const callers = () => [undefined, ...Object.values(fixture.IDENTITIES)];

    beforeAll(async () => {
      const module = fixture.bank(options);
      report = await inspect(module);
      rows = rowsOf(report);
      port = await freePort();
      app = await NestFactory.create(module, { logger: false, abortOnError: false });
      app.connectMicroservice({ transport: Transport.TCP, options: { host: '127.0.0.1', port } });
      await app.listen(0, '127.0.0.1');
      await app.startAllMicroservices();
      url = await app.getUrl();
    });
    afterAll(async () => {
      for (const client of clients.values()) await client.close();
      await app?.close();
    });

    const as = (caller, work) =>
      caller ? app.get(SecurityContext).withCaller(caller, work) : work();
    const asTeller = (work) => as(fixture.IDENTITIES.tess, work);
    const newAccount = async () =>
      (await app.get(DataSource).getRepository(fixture.Account).save({})).id;

    function clientOf(caller) {
      const connection = {
        transport: Transport.TCP,
        options: { host: '127.0.0.1', port },
      } as const;
      const credential = caller && { token: caller.name };
      if (!clients.has(caller)) clients.set(caller, new RemoteClient({ connection, credential }));
      return clients.get(caller);
    }

    /** What a client of this kind calls the method on, with its arguments. */
    async function targetOf({ bean, name, via }, caller) {
      const id = bean.name.startsWith('Account') ? await newAccount() : undefined;
      const args =
        { create: [{}], createAll: [[{}]], query: ['SELECT a.id FROM Account a'] }[name] ??
        (name === 'findAll' ? [] : [id]);
      const accounts = app.get(fixture.AccountHome);
      if (via === 'remote') {
        const homeName = bean.name === 'Account' ? 'AccountHome' : bean.name;
        const home = await clientOf(caller).lookup(homeName);
        if (bean.kind === 'stateless') return [await home.create()];
        if (name === 'create') return [home, ...(id ? args : [])];
        if (bean.name === 'AccountHome' && name !== 'remove') return [home, ...args];
        const tellers = await clientOf(fixture.IDENTITIES.tess).lookup(homeName);
        const reference = await (id ? tellers.findByPrimaryKey(id) : tellers.create());
        return [await home.fromHandle(await reference.getHandle())];
      }
      if (via === 'instance') return [await asTeller(() => accounts.findByPrimaryKey(id))];
      if (bean.name === 'Account') return [accounts.reference(id)];
      if (bean.name === 'AccountHome') return [accounts, ...args];
      if (bean.name === 'Visit') {
        const home = app.get(fixture.VisitHome);
        return [name === 'create' ? home : await asTeller(() => home.create())];
      }
      const token = { Desk: fixture.DeskBean, Archive: 'ARCHIVE' }[bean.name] ?? fixture[bean.name];
      return [app.get(token)];
    }

    async function bySoap(name, caller) {
      const response = await fetch(`${url}/rates`, {
        method: 'POST',
        headers: {
          'content-type': 'text/xml',
          ...(caller && { authorization: `Bearer ${caller.name}` }),
        },
        body: `<s:Envelope xmlns:s="http://schemas.xmlsoap.org/soap/envelope/"><s:Body><r:${name} xmlns:r="urn:rates"/></s:Body></s:Envelope>`,
      });
      const text = await response.text();
      if (!response.ok) throw { code: /code>([A-Z_]+)</.exec(text)?.[1] ?? text };
    }

    /** Calls a method, and resolves to `ran` or to the code of the refusal. */
    async function outcomeOf(row, caller, around = (work) => work()) {
      try {
        const [target, ...args] = row.via === 'soap' ? [] : await targetOf(row, caller);
        fixture.visits.length = 0;
        if (row.via === 'soap') await bySoap(row.name, caller);
        else await around(() => as(caller, () => target[row.name](...args)));
        return 'ran';
      } catch (error) {
        return error.code ?? error;
      }
    }

    /** By the report alone: the mapping, then the filter that `--role` uses. */
    function isPromised(row, caller) {
      if (!caller) return row.access.allowed === 'everybody';
      const mapped = report.roles.filter(
        ({ users, groups }) => users.includes(caller.name) || groups.includes(caller.groups?.[0]),
      );
      const roles = [...(caller.roles ?? []), ...mapped.map(({ name }) => name)];
      if (roles.length === 0) return ['everybody', 'authenticated'].includes(row.access.allowed);
      return rowsOf(filterReport(report, { beans: [], roles }))
        .map(labelOf)
        .includes(labelOf(row));
    }

    const forClients = () => rows.filter(({ access }) => access.allowed !== 'container');

    it('lets in exactly those whom the report names', async () => {
      const told = [];
      const happened = [];
      for (const row of forClients()) {
        for (const caller of callers()) {
          const label = `${labelOf(row)} as ${caller?.name}`;
          const isMandatory = row.transaction?.attribute === 'Mandatory';
          const admitted = isMandatory ? 'TRANSACTION_REQUIRED' : 'ran';
          told.push(`${label}: ${isPromised(row, caller) ? admitted : 'refused'}`);
          const outcome = String(await outcomeOf(row, caller));
          happened.push(`${label}: ${outcome.replace(/ACCESS_DENIED|UNAUTHENTICATED/, 'refused')}`);
        }
      }
      expect(happened).toEqual(told);
      expect(told.length).toBeGreaterThan(200);
    });

    it('runs each method with the attribute and the identity that the report gives', async () => {
      /** Outside a transaction, and inside one. */
      const EFFECTS = {
        Required: ['new', 'joined'],
        RequiresNew: ['new', 'new'],
        Mandatory: ['TRANSACTION_REQUIRED', 'joined'],
        Supports: ['none', 'joined'],
        NotSupported: ['none', 'none'],
        Never: ['none', 'TRANSACTION_NOT_ALLOWED'],
        Bean: ['none', 'none'],
      };
      const told = [];
      const happened = [];
      // The container's own methods have no body that could look.
      const withBodies = forClients().filter(
        ({ bean, name }) => bean.name !== 'AccountHome' && name !== 'remove',
      );
      for (const row of withBodies) {
        const caller = callers().find((one) => one && isPromised(row, one));
        if (!caller) continue;
        for (const inside of ['local', 'instance'].includes(row.via) ? [0, 1] : [0]) {
          let outer;
          const inTransaction = (work) =>
            app.get(TransactionManager).run('test', (one) => ((outer = one), work()));
          const outcome = await outcomeOf(row, caller, inside ? inTransaction : undefined);
          const { transaction, outgoing } = fixture.visits[0] ?? {};
          const effect = !transaction ? 'none' : transaction === outer ? 'joined' : 'new';
          happened.push([labelOf(row), outcome === 'ran' ? `${effect} ${outgoing}` : outcome]);
          const promised = EFFECTS[row.transaction?.attribute ?? 'Supports'][inside];
          const identity = row.bean.runAs?.role ?? caller.name;
          told.push([labelOf(row), /^[A-Z]/.test(promised) ? promised : `${promised} ${identity}`]);
        }
      }
      expect(happened).toEqual(told);
      expect(told.length).toBeGreaterThan(25);
    });

    it('delivers a message as the report says', async () => {
      fixture.visits.length = 0;
      await app.get(MessageProducer).send('statements', {});
      await eventually(() =>
        expect(fixture.visits).toEqual([{ transaction: expect.anything(), outgoing: 'teller' }]),
      );
    });

    it('has no bean that the report lacks, and no remote method', async () => {
      const names = (beans) => beans.map(({ name }) => name).sort();
      expect(names(report.beans)).toEqual(names(app.get(BeanContainer).beans));

      const isOffered = (row, via) => rows.map(labelOf).includes(labelOf({ ...row, via }));
      const local = rows.filter(
        (row) => /^(Desk|Account)/.test(row.bean.name) && !isOffered(row, 'remote'),
      );
      expect(local.length).toBeGreaterThan(5);
      for (const row of local) {
        const outcome = await outcomeOf({ ...row, via: 'remote' }, fixture.IDENTITIES.tess);
        expect([row.name, outcome]).toEqual([row.name, 'NO_SUCH_METHOD']);
      }
      await expect(bySoap('refresh', undefined)).rejects.toEqual({ code: 'NO_SUCH_METHOD' });
    });
  },
);
