import { afterEach, beforeAll, describe, expect, it, jest } from '@jest/globals';
import { DeadLetters, MessageProducer, MessagingModule } from '@nest-beans/messaging';
import { SecurityModule } from '@nest-beans/security';
import { bootBeans } from '@nest-beans/testing';
import { TransactionsModule } from '@nest-beans/transactions';
import { Controller, forwardRef, Get, Inject, Injectable, Module } from '@nestjs/common';
import { InjectRepository, TypeOrmModule } from '@nestjs/typeorm';
import { rejection } from '@test-support';
import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { ChildEntity, Column, DataSource, Entity, EntityManager, EntitySchema } from 'typeorm';
import { PrimaryGeneratedColumn, TableInheritance } from 'typeorm';
import { ANN, BasketHome, Counter, HOUR, Mail, providers, PurchaseHome, Shop } from './shop.js';

const cleanUps = [];
let beans;

async function boot(options) {
  const customize = (builder) => builder.setLogger({ log() {}, warn() {}, error() {} });
  const booted = (beans = await bootBeans({ customize, ...options }));
  cleanUps.push(() => booted.close());
  return booted;
}
function emptyFolder() {
  const folder = mkdtempSync(join(tmpdir(), 'nest-beans-testing-'));
  cleanUps.push(() => rmSync(folder, { recursive: true }));
  return folder;
}
const buy = (id) => beans.as(ANN, () => beans.get(Shop).buy(id));
const statuses = () => beans.get(PurchaseHome).statuses();
const codeOf = async (promise) => (await rejection(promise)).code;

// The first boot loads every package.
beforeAll(async () => (await bootBeans({})).close(), 120_000);
afterEach(async () => {
  for (const cleanUp of cleanUps.splice(0).reverse()) await cleanUp();
});

@Entity()
@TableInheritance({ column: { type: 'varchar', name: 'kind' } })
class Note {
  @PrimaryGeneratedColumn() id!: number;
  @Column() text!: string;
}

@ChildEntity()
class Reminder extends Note {}

@Injectable()
class Notes {
  constructor(@InjectRepository(Note) readonly repository) {}
}

describe('the modules', () => {
  it('finds homes behind dynamic modules, promises and forward references', async () => {
    @Module({ providers: [PurchaseHome] })
    class Inner {}
    @Module({})
    class Outer {}
    await boot({
      imports: [Promise.resolve({ module: Outer, imports: [forwardRef(() => Inner)] })],
    });
    expect(await statuses()).toEqual([]);
  });

  it("takes the test's own import of one of ours, with its options", async () => {
    const roleMapping = { customer: { groups: ['members'] } };
    await boot({ providers, imports: [SecurityModule.forRoot({ roleMapping })] });
    await beans.as({ name: 'bob', groups: ['members'] }, () => beans.get(Shop).buy('a'));
    expect(await statuses()).toEqual(['new']);
  });

  it('replaces a provider of an imported module, and supplies one that is missing', async () => {
    @Injectable()
    class Greeter {
      constructor(
        readonly mail: Mail,
        @Inject('greeting') readonly greeting,
      ) {}
    }
    @Module({ providers: [Greeter, Mail] })
    class Feature {}
    const fake = { send() {} };
    await boot({
      imports: [Feature],
      overrides: [
        { provide: Mail, useValue: fake },
        { provide: 'greeting', useFactory: () => 'hello' },
      ],
    });
    expect(beans.get(Greeter).mail).toBe(fake);
    expect(beans.get(Greeter).greeting).toBe('hello');
  });

  it('gives a bean a fake for a provider of ours', async () => {
    const sent = [];
    const useValue = { send: async (...args) => sent.push(args) };
    await boot({ providers, overrides: [{ provide: MessageProducer, useValue }] });
    await buy('a');
    expect(sent).toEqual([['purchases', { id: 'a' }]]);
    expect(await beans.drainMessages()).toEqual([]);
  });

  it('serves HTTP, with our exceptions translated', async () => {
    @Controller()
    class Front {
      constructor(private readonly purchases: PurchaseHome) {}
      @Get('purchase')
      find() {
        return this.purchases.findByPrimaryKey('a');
      }
    }
    await boot({ providers, controllers: [Front], http: (app) => app.setGlobalPrefix('api') });
    await new Promise((resolve) => beans.httpServer.listen(0, '127.0.0.1', resolve));
    const get = () => fetch(`http://127.0.0.1:${beans.httpServer.address().port}/api/purchase`);
    expect((await get()).status).toBe(404);
    await buy('a');
    expect(await (await get()).json()).toMatchObject({ buyer: 'ann' });
  });

  it.each([
    [{ provider: [] }, /no option provider\. Did you mean providers/],
    [{ providers: [undefined] }, /circular import/],
    [{ overrides: [{ provide: Mail }] }, /useValue/],
    [{ now: new Date(NaN) }, /valid Date/],
    [{ database: { type: 'postgres' } }, /no option type/],
    [undefined, /takes an object/],
  ])('refuses the options %p', async (options, message) => {
    await expect(bootBeans(options)).rejects.toThrow(message);
  });
});

describe('the database', () => {
  it('has repositories and an entity manager for listed entities and schemas', async () => {
    const Tag = new EntitySchema({
      name: 'Tag',
      columns: { name: { type: String, primary: true } },
    });
    await boot({ providers: [Notes], entities: [Note, Tag] });
    await beans.get(EntityManager).insert(Reminder, { text: 'milk' });
    expect(await beans.get(Notes).repository.find()).toEqual([expect.any(Reminder)]);
    expect(await beans.get('TagRepository').count()).toBe(0);
  });

  it('finds the entities of forFeature, and starts generated keys again at a reset', async () => {
    await boot({ imports: [TypeOrmModule.forFeature([Note])], providers: [Notes] });
    const save = () => beans.get(Notes).repository.save({ text: 'milk' });
    expect((await save()).id).toBe(1);
    await beans.reset();
    expect((await save()).id).toBe(1);
  });

  it("stands in for an application's own data sources and broker", async () => {
    const folder = emptyFolder();
    const on = (file) => ({
      type: 'better-sqlite3',
      database: join(folder, file),
      entities: [Note],
    });
    @Module({
      imports: [
        TypeOrmModule.forRootAsync({ useFactory: () => on('main.sqlite') }),
        TypeOrmModule.forRoot({ ...on('audit.sqlite'), name: 'audit' }),
        TransactionsModule.forRoot(),
        MessagingModule.forRoot({ brokerUrl: 'unknown-scheme:' }),
      ],
    })
    class AppModule {}
    await boot({ imports: [AppModule] });
    const counts = () =>
      Promise.all([DataSource, 'auditDataSource'].map((one) => beans.get(one).manager.count(Note)));

    await beans.get('auditEntityManager').insert(Note, { text: 'seen' });
    await beans.restart();
    expect(await counts()).toEqual([0, 1]);
    await beans.reset();
    expect(await counts()).toEqual([0, 0]);
    expect(readdirSync(folder)).toEqual([]);
  });

  it('refuses a data source that it cannot undo', async () => {
    const database = join(emptyFolder(), 'real.sqlite');
    const useValue = new DataSource({ type: 'better-sqlite3', database });
    const error = await rejection(boot({ providers: [{ provide: 'LEGACY', useValue }] }));
    expect(error).toMatchObject({
      code: 'FOREIGN_DATA_SOURCE',
      message: expect.stringContaining('LEGACY'),
    });
  });

  it('is built by migrations, once', async () => {
    let runs = 0;
    class Stock1900000000000 {
      async up(runner) {
        runs++;
        await runner.query('CREATE TABLE stock AS SELECT 7 AS units');
      }
    }
    await boot({ database: { migrations: [Stock1900000000000] } });
    await beans.get(DataSource).query('UPDATE stock SET units = 0');
    await beans.reset();
    expect(await beans.get(DataSource).query('SELECT * FROM stock')).toEqual([{ units: 7 }]);
    expect(runs).toBe(1);
  });

  it('can be left out', async () => {
    await boot({ providers: [Counter, BasketHome], database: false });
    expect(await beans.get(Counter).next()).toBe(1);
    expect(await codeOf(beans.drainMessages())).toBe('NO_DATABASE');
    await beans.get(BasketHome).create();
    await expect(beans.passivate()).rejects.toThrow(/no database/);
  });

  it('is not shared between two applications', async () => {
    const other = await boot({ providers });
    await boot({ providers });
    await buy('a');
    expect(await other.get(PurchaseHome).statuses()).toEqual([]);
  });
});

describe('a reset', () => {
  it('goes back to the checkpoint, with its waiting messages and timers', async () => {
    await boot({ providers });
    await buy('a');
    await beans.advanceTimers(HOUR - 1);
    await beans.checkpoint();
    for (let test = 0; test < 2; test++) {
      expect(await statuses()).toEqual(['new']);
      await buy('b');
      expect(await beans.drainMessages()).toHaveLength(2);
      expect(await beans.advanceTimers(1)).toHaveLength(1);
      await beans.reset();
    }
  });

  it('runs start-up hooks on an empty database each time', async () => {
    @Injectable()
    class Seed {
      constructor(private readonly purchases: PurchaseHome) {}
      async onApplicationBootstrap() {
        await this.purchases.create({ id: 'first', buyer: 'ann', status: 'seeded' });
      }
    }
    await boot({ providers: [Seed, PurchaseHome] });
    await beans.reset();
    expect(await statuses()).toEqual(['seeded']);
  });

  it('recovers from a test that left a transaction open', async () => {
    await boot({ providers });
    let written;
    const wrote = new Promise((resolve) => (written = resolve));
    void beans
      .inTransaction(async () => {
        await buy('a');
        written(await statuses());
        await new Promise(() => {});
      })
      .catch(() => {});
    expect(await wrote).toEqual(['new']);
    await beans.reset();
    expect(await statuses()).toEqual([]);
  });

  it("works under the runner's fake timers", async () => {
    jest.useFakeTimers({ doNotFake: ['nextTick', 'setImmediate'] });
    cleanUps.push(() => jest.useRealTimers());
    await boot({ providers });
    await buy('a');
    expect(await beans.drainMessages()).toHaveLength(1);
    expect(await beans.advanceTimers(HOUR)).toHaveLength(1);
    await beans.reset();
    expect(await statuses()).toEqual([]);
  });

  it('makes earlier references say that they are stale', async () => {
    await boot({ providers });
    const [counter, home] = [beans.get(Counter), beans.get(PurchaseHome)];
    await beans.reset();
    expect(await codeOf(counter.next())).toBe('STALE_REFERENCE');
    expect(await codeOf(home.statuses())).toBe('STALE_REFERENCE');
  });

  it('takes turns with others, and is refused after the close', async () => {
    await boot({ providers });
    await Promise.all([beans.reset(), beans.restart(), beans.close()]);
    expect(() => beans.get(Shop)).toThrow(/has been closed/);
    expect(await codeOf(beans.reset())).toBe('NOT_RUNNING');
  });
});

describe('what goes wrong in a test', () => {
  it("throws a listener's failure, whose work is rolled back", async () => {
    await boot({ providers });
    await buy('fragile');
    expect(await rejection(beans.drainMessages())).toMatchObject({
      code: 'HANDLER_FAILED',
      message: expect.stringMatching(/^Packer failed: .*It broke/),
      cause: expect.any(RangeError),
    });
    expect(await statuses()).toEqual(['new']);
  });

  it('follows a failing message to the dead letters, if asked', async () => {
    await boot({ providers });
    await buy('fragile');
    const deliveries = await beans.drainMessages({ includeDelayed: true, allowFailures: true });
    expect(deliveries).toMatchObject(
      [1, 2, 3].map((attempt) => ({ attempt, outcome: 'failed', error: expect.any(RangeError) })),
    );
    expect(await beans.get(DeadLetters).count()).toBe(1);
  });

  it("throws a timeout's failure, or reports its retries", async () => {
    await boot({ providers });
    await buy('cursed');
    await expect(beans.advanceTimers(HOUR)).rejects.toThrow(/Shop.onTimeout failed: .*thirteen/);
    expect(await beans.advanceTimers(1000, { allowFailures: true })).toMatchObject([
      { attempt: 2, outcome: 'failed', error: expect.any(RangeError) },
    ]);
  });

  it('throws when a conversation cannot be passivated', async () => {
    await boot({ providers });
    await (await beans.get(BasketHome).create()).add(() => 'a function');
    await expect(beans.passivate()).rejects.toThrow(/^Basket stayed in memory/);
  });

  it('rolls back a transaction whose work throws', async () => {
    await boot({ providers });
    const work = () => buy('a').then(() => Promise.reject(new Error('Changed my mind')));
    await expect(beans.inTransaction(work)).rejects.toThrow('Changed my mind');
    expect([await statuses(), await beans.drainMessages()]).toEqual([[], []]);
  });

  it.each(['inTransaction', 'passivate', 'drainMessages', 'advanceTimers', 'reset', 'close'])(
    'refuses %s inside a transaction, where it would wait for itself',
    async (method) => {
      await boot({});
      expect(await codeOf(beans.inTransaction(() => beans[method]()))).toBe('INSIDE_TRANSACTION');
    },
  );
});
