import { describe, expect, it } from '@jest/globals';
import { BeansModule } from '@nest-beans/core';
import { RolesAllowed } from '@nest-beans/security';
import {
  AccessTimeout,
  Lock,
  Remove,
  SessionHome,
  SessionModule,
  Singleton,
  Stateful,
  Stateless,
  Transient,
} from '@nest-beans/session';
import { Transactional, TransactionManagement } from '@nest-beans/transactions';
import { Injectable, Module } from '@nestjs/common';
import { LazyModuleLoader } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { closeAfterEach, rejection } from '@test-support';
import { modulesFor } from './support.js';

const boot = closeAfterEach();
const SQLITE = { type: 'better-sqlite3', database: ':memory:' } as const;

function homeOf(type) {
  @Injectable()
  class Home extends SessionHome(type) {}
  return Home;
}

/** A class named Subject, with empty methods of the given names and their decorators. */
function subject(decorators, members: Record<string, unknown[]> = {}) {
  class Subject {}
  for (const [name, onMember] of Object.entries(members)) {
    if (name !== 'field') Subject.prototype[name] = async function () {};
    for (const decorate of onMember) decorate(Subject.prototype, name);
  }
  for (const decorate of [decorators].flat()) decorate(Subject);
  return Subject;
}
const stateful = (options = {}, members = {}, ...others) =>
  homeOf(subject([Stateful(options), ...others], members));

async function problemsOf(providers, imports = modulesFor(SQLITE)) {
  return (await rejection(boot({ imports, providers }))).problems.join('\n');
}

describe('the boot stops for', () => {
  // prettier-ignore
  it.each([
    ['a misspelt option', stateful({ durabel: true }), 'Did you mean durable?'],
    ['a pool of no instances', subject(Stateless({ pool: { max: 0 } })), 'The pool of Subject cannot take max: 0'],
    ['a lock of an unknown kind', subject([Singleton(), Lock('shared' as never)]), "takes 'read' or 'write'"],
    ['a negative access timeout', stateful({}, { work: [AccessTimeout(-5)] }), '@AccessTimeout on Subject.work takes'],
    ['a stateful class in providers', subject(Stateful()), 'Provide only the home'],
    ['a home of a class that is not stateful', homeOf(subject([])), 'Subject is not marked @Stateful()'],
    ['@Remove on a stateless bean', subject(Stateless(), { work: [Remove()] }), 'only in stateful beans'],
    ['@Remove on a callback', stateful({}, { onRemove: [Remove()] }), 'no effect on this callback'],
    ['@Lock on a plain provider', subject([Injectable(), Lock('read')]), 'only in singleton beans'],
    ['@Transient on a singleton', subject(Singleton(), { field: [Transient()] }), 'only in stateful beans'],
    ['a business method named remove', stateful({}, { remove: [] }), 'Subject.remove has the name of a method of every reference'],
    ['a timeout callback on a stateful bean', stateful({}, { onTimeout: [] }), 'stateful beans have no timers'],
    ['synchronization on a stateless bean', subject(Stateless(), { afterBegin: [] }), 'only stateful beans have it'],
    ['synchronization with bean-managed transactions', stateful({}, { afterBegin: [] }, TransactionManagement('bean')), 'would never be called'],
    ['durable with bean-managed transactions', stateful({ durable: true }, {}, TransactionManagement('bean')), 'Remove durable or @TransactionManagement'],
    ['durable without passivation', stateful({ durable: true, passivationCapable: false }), 'Remove passivationCapable'],
    ['retries on onActivate', stateful({}, { onActivate: [Transactional({ attribute: 'RequiresNew', retries: 1 })] }), 'cannot have retries'],
    ['a class in the state that is built on Map', stateful({ classes: [class Index extends Map {}] }), 'it is built on Map'],
    ['two classes of one name', stateful({ classes: [subject([]), subject([])] }), 'share a name'],
    ['a singleton that depends on nothing known', subject(Singleton({ dependsOn: ['Cache'] })), 'Subject depends on Cache, but'],
    ['singletons in a circle', subject(Singleton({ dependsOn: ['Subject'] })), 'Subject -> Subject'],
  ])('%s', async (_, provider, expected) => {
    expect(await problemsOf([provider])).toContain(expected);
  });

  it('two homes of one bean, and a rule on a home', async () => {
    const type = subject(Stateful());
    const guarded = homeOf(type);
    RolesAllowed('student')(guarded);
    const problems = await problemsOf([homeOf(type), guarded]);
    expect(problems).toContain('Subject must have exactly one home');
    expect(problems).toContain('would not cover create');
  });

  it('a home without SessionModule', async () => {
    expect(await problemsOf([stateful()], [])).toContain('Import SessionModule.forRoot()');
  });

  it('a data source without TransactionsModule', async () => {
    const imports = [TypeOrmModule.forRoot(SQLITE), SessionModule.forRoot()];
    expect(await problemsOf([subject(Stateless())], imports)).toContain(
      'Import TransactionsModule.forRoot()',
    );
  });

  it('a durable bean without a database', async () => {
    expect(await problemsOf([stateful({ durable: true })], modulesFor(undefined))).toContain(
      'needs a database',
    );
  });

  it("the module's bad options", async () => {
    const problems = await problemsOf(
      [stateful()],
      modulesFor(SQLITE, { dataSource: 'other', maxInMemory: -1 }),
    );
    expect(problems).toContain('no data source named other');
    expect(problems).toContain('cannot take maxInMemory: -1');
  });
});

describe('the permitted transaction attributes', () => {
  const ALL = [
    'Required',
    'RequiresNew',
    'Mandatory',
    'Supports',
    'NotSupported',
    'Never',
  ] as const;
  const withoutCaller = ['Required', 'RequiresNew', 'NotSupported'];

  // prettier-ignore
  it.each([
    ['onTimeout', Stateless, withoutCaller],
    ['onTimeout', Singleton, withoutCaller],
    ['onCreate', Singleton, withoutCaller],
    ['onRemove', Singleton, withoutCaller],
    ...['onCreate', 'onRemove', 'onActivate', 'onPassivate'].map((name) => [name, Stateful, ['RequiresNew', 'NotSupported']]),
    ['synchronized', Stateful, ['Required', 'RequiresNew', 'Mandatory']],
  ])('of %s in %p are %j', async (name, Kind, permitted) => {
    const providers = ALL.map((attribute) => {
      const members = { [name]: [Transactional(attribute)], ...(name === 'synchronized' && { afterBegin: [] }) };
      const type = subject(Kind({ name: attribute }), members);
      return Kind === Stateful ? homeOf(type) : type;
    });
    const problems = await problemsOf(providers, modulesFor(undefined));
    expect(ALL.filter((attribute) => !problems.includes(`is ${attribute}, which is not`))).toEqual(permitted);
  });
});

describe('the boot accepts', () => {
  it("an assembly that knows a conversation's create and remove by those names", async () => {
    const Home = stateful({}, { onCreateGuest: [], onCreate: [] });
    const methods = { create: { excluded: true }, remove: { excluded: true } };
    const assembly = BeansModule.forRoot({ assembly: { beans: { Subject: { methods } } } });
    const home = (
      await boot({ imports: [...modulesFor(undefined), assembly], providers: [Home] })
    ).get(Home);
    await expect(home.create()).rejects.toMatchObject({ code: 'ACCESS_DENIED' });
    await expect((await home['createGuest']()).remove()).rejects.toMatchObject({
      code: 'ACCESS_DENIED',
    });
  });

  it('a @Remove method named remove, which the reference then calls', async () => {
    @Stateful()
    class Cart {
      @Remove()
      async remove() {
        return 'own';
      }
    }
    const Home = homeOf(Cart);
    const cart = await (
      await boot({ imports: modulesFor(undefined), providers: [Home] })
    )
      .get(Home)
      .create();
    expect(await cart.remove()).toBe('own');
    await expect(cart.remove()).rejects.toMatchObject({ code: 'NO_SUCH_OBJECT' });
  });

  it('beans of a module that is loaded later', async () => {
    const Home = stateful({ durable: true }, { work: [] });
    const Cache = subject(Singleton({ name: 'Cache' }), { work: [] });
    @Module({ providers: [Home, Cache] })
    class Later {}
    const app = await boot({ imports: modulesFor(SQLITE) });
    const later = await app.get(LazyModuleLoader).load(() => Later);
    await expect((await later.get(Home).create())['work']()).resolves.toBeUndefined();
    await expect(later.get(Cache)['work']()).resolves.toBeUndefined();
  });
});
