import { expect, test } from '@jest/globals';
import {
  MessageDriven,
  MessageProducer,
  messagingMigrations,
  MessagingModule,
} from '@nest-beans/messaging';
import { RolesAllowed } from '@nest-beans/security';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable, UseFilters } from '@nestjs/common';
import {
  bootApplication,
  describeEachDatabase,
  describeOn,
  freePort,
  rejection,
} from '@test-support';
import { DataSource } from 'typeorm';
import { harness, until } from './support/harness.js';
import { listener } from './support/listener.js';

const containing = (text: string) => [expect.stringContaining(text)];

describeOn(['sqlite'], 'the boot', (database) => {
  const { boot } = harness(database);
  const problemsOf = async (...args: Parameters<typeof boot>) =>
    (await rejection(boot(...args))).problems;

  test.each([
    [{}, 'needs either a queue or a topic'],
    [{ queue: 'a', topic: 'b' }, 'needs either a queue or a topic'],
    [{ queue: 'amq.mine' }, 'cannot take queue'],
    [{ queue: 'a', concurency: 2 }, 'concurrency'],
    [{ queue: 'a', maxAttempts: 0 }, 'cannot take maxAttempts'],
    [{ queue: 'a', durable: true }, 'a queue always is'],
    [{ topic: 'a', subscriptionName: 'x' }, 'Add durable: true'],
    [{ queue: 'a', acknowledgeMode: 'auto' }, 'the commit acknowledges'],
    [{ queue: 'a', selector: 'total >' }, 'has an invalid selector'],
  ])('refuses @MessageDriven(%j)', async (options, problem) => {
    expect(await problemsOf([listener(options as never)])).toEqual(containing(problem));
  });

  test('lists the problems of all beans at once', async () => {
    @MessageDriven({ queue: 'a' })
    class Deaf {}
    const ReadOnly = listener({ queue: 'a' }, undefined, Transactional({ readOnly: true }));
    const Filtered = listener({ queue: 'a' }, undefined, UseFilters({ catch() {} }));

    expect(await problemsOf([Deaf, ReadOnly, Filtered])).toEqual(
      ['Deaf is message-driven, but has no onMessage', 'cannot be readOnly', '@UseFilters'].flatMap(
        containing,
      ),
    );
  });

  test('refuses a permission on a bean that has no callers', async () => {
    const Guarded = listener({ queue: 'a' }, undefined, RolesAllowed('clerk'));
    expect(await problemsOf([Guarded])).toEqual(containing('@RolesAllowed'));
  });

  test('refuses two beans on one durable subscription', async () => {
    const options = { topic: 'a', durable: true, subscriptionName: 'audit' };
    expect(await problemsOf([listener(options), listener(options)])).toEqual(
      containing('both have the subscription audit'),
    );
  });

  test.each([
    [{ leaseMs: 0 }, 'cannot take leaseMs'],
    [{ dataSource: 'archive' }, 'data source archive'],
    [{ beans: { Mailr: {} } }, 'Mailer'],
    [{ beans: { Mailer: { selector: '(' } } }, 'has an invalid selector'],
  ])('refuses the module options %j', async (options, problem) => {
    const Mailer = listener({ queue: 'a', name: 'Mailer' });
    expect(await problemsOf([Mailer], options)).toEqual(containing(problem));
  });

  test('refuses a broker URL that it cannot use, without showing its password', async () => {
    const problems = await problemsOf([], { brokerUrl: 'kafka://app:hunter2@127.0.0.1' });
    expect(problems).toEqual(containing('cannot use its brokerUrl'));
    expect(String(problems)).not.toContain('hunter2');
  });

  test.each([
    [[], 'Import TransactionsModule.forRoot()'],
    [[TransactionsModule.forRoot()], 'Import TypeOrmModule.forRoot()'],
  ])('names the module that is missing', async (others, problem) => {
    const booting = bootApplication({ imports: [...others, MessagingModule.forRoot()] });
    expect((await rejection(booting)).problems).toEqual(containing(problem));
  });

  test('a blank broker URL means the database, and a hook can publish during the boot', async () => {
    @Injectable()
    class Seeder {
      constructor(private readonly producer: MessageProducer) {}
      async onModuleInit() {
        await this.producer.publish('news', 'early');
      }
    }
    const { effects } = await boot([Seeder, listener({ topic: 'news' })], { brokerUrl: ' ' });
    await until(effects, ['early']);
  });

  test('without a broker, warns of the sends that still wait for one', async () => {
    const first = await boot([], { brokerUrl: `amqp://127.0.0.1:${await freePort()}` });
    await first.producer.send('a', 'stranded');
    await first.app.close();
    expect(String((await boot()).logged.warnings)).toContain('1 message(s) were sent under');
  });

  test('with workers off, a process sends but leaves the handling to others', async () => {
    const [Queue, Passing] = [listener({ queue: 'a' }), listener({ topic: 'a' })];
    const web = await boot([Queue, Passing], { workers: false });
    await web.producer.send('a', 'waits');
    await web.producer.publish('a', 'to nobody');
    expect(await web.statistics()).toMatchObject([{ destination: { kind: 'queue' }, waiting: 1 }]);
    await web.app.close();
    expect(Queue.received).toEqual([]);

    await until((await boot([Queue])).effects, ['waits']);
  });
});

describeEachDatabase('the migrations', (database) => {
  const { boot } = harness(database);

  test('are asked for without synchronize, make working tables, and can be reverted', async () => {
    const { problems } = await rejection(boot([], {}, { synchronize: false }));
    expect(problems).toEqual(containing('Add messagingMigrations from @nest-beans/messaging'));

    const migrations = [...messagingMigrations];
    const node = await boot([], {}, { synchronize: false, migrations, migrationsRun: true });
    await node.producer.send('a', 1);
    expect(await node.statistics()).toMatchObject([{ waiting: 1 }]);
    await node.app.close();

    const admin = await new DataSource({ ...database.options, migrations }).initialize();
    await admin.undoLastMigration();
    const runner = admin.createQueryRunner();
    expect(await runner.hasTable('beans_messages')).toBe(false);
    await runner.release();
    await admin.destroy();
  });
});
