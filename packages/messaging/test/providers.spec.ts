import { expect, test } from '@jest/globals';
import { DurableSubscriptions, MessageDriven, type Message } from '@nest-beans/messaging';
import { Transactional } from '@nest-beans/transactions';
import { barrier, eventually, gate, rejection } from '@test-support';
import { describeEachProvider, until } from './support/harness.js';
import { listener } from './support/listener.js';

const range = (length: number) => Array.from({ length }, (_, index) => String(index));
const fail = () => Promise.reject(new RangeError('no seats in Zürich 🎓', { cause: 'full' }));

describeEachProvider('queues', ({ boot, name, also, close }) => {
  test('a message arrives with its body, headers and properties', async () => {
    const queue = name();
    const Bean = listener({ queue });
    const { producer, settled } = await boot([Bean]);
    const body = {
      text: "nul \0 quote ' slash \\ 🎓 ?",
      at: new Date(86_400_000),
      marks: new Map([[1n, new Set(['a'])]]),
      photo: Buffer.from([0, 255]),
    };
    const properties = { region: 'EU', total: 12.5, rush: true };
    const headers = { type: 'placed', correlationId: 'c-1', replyTo: 'answers' };

    const id = await producer.send(queue, body, { ...headers, properties });

    await until(() => Bean.received.length, 1);
    await settled();
    expect(Bean.received).toEqual([
      {
        id,
        destination: { kind: 'queue', name: queue },
        body,
        headers: { ...headers, timestamp: expect.any(Date) },
        properties,
        deliveryCount: 1,
        redelivered: false,
      },
    ]);
  });

  test('a send leaves with its commit, and never after a rollback', async () => {
    const queue = name();
    const { producer, inTransaction, effects, settled } = await boot([listener({ queue })]);

    await rejection(inTransaction(() => producer.send(queue, 'undone').then(fail)));
    await inTransaction(() => producer.send(queue, 'kept'));

    await until(effects, ['kept']);
    await settled();
    expect(await effects()).toEqual(['kept']);
  });

  test('messages wait for a receiver that starts later, and keep their order', async () => {
    const queue = name();
    const sender = await boot();
    for (const body of range(12)) await sender.producer.send(queue, body);
    await close(sender);

    const Bean = listener({ queue, concurrency: 1 });
    await boot([Bean]);

    await until(Bean.bodies, range(12));
  });

  test('two workers share a queue, and each message has one effect', async () => {
    const queue = name();
    // Two SQLite connections in one process would block each other's thread.
    const first = await boot([listener({ queue }), listener({ queue })]);
    if (first.dataSource.options.type !== 'better-sqlite3') await boot([listener({ queue })]);

    await first.inTransaction(() =>
      Promise.all(range(150).map((n) => first.producer.send(queue, n))),
    );

    await until(async () => (await first.effects()).length, 150);
    await first.settled();
    expect(await first.effects()).toEqual(range(150).sort());
  });

  test('a pool runs up to its concurrency, one message at a time on each instance', async () => {
    const queue = name();
    const allThree = barrier(3);
    const instances = new Set();
    let [running, most, done, overlaps] = [0, 0, 0, 0];
    @MessageDriven({ queue, concurrency: 3 })
    class Bean {
      busy = false;
      async onMessage() {
        if (this.busy) overlaps++;
        this.busy = true;
        instances.add(this);
        most = Math.max(most, ++running);
        await allThree();
        await new Promise(setImmediate);
        [running, done, this.busy] = [running - 1, done + 1, false];
      }
    }
    const { producer } = await boot([Bean]);

    for (const body of range(20)) await producer.send(queue, body);

    await until(() => done, 20);
    expect({ most, overlaps, instances: instances.size }).toEqual({
      most: 3,
      overlaps: 0,
      instances: 3,
    });
  });

  test('selectors divide a queue, and what none selects waits for a bean that does', async () => {
    const queue = name();
    const Europe = listener({ queue, selector: "region = 'EU'" });
    const Refunds = listener({ queue, selector: "JMSType = 'refund'" });
    const first = await boot([Europe, Refunds]);

    await first.producer.send(queue, 'asia', { properties: { region: 'AS' } });
    await first.producer.send(queue, 'europe', { properties: { region: 'EU' } });
    await first.producer.send(queue, 'refund', { type: 'refund' });

    await until(first.effects, ['europe', 'refund']);
    expect([Europe.bodies(), Refunds.bodies()]).toEqual([['europe'], ['refund']]);
    await close(first);
    const Rest = listener({ queue });
    await boot([Rest]);
    await until(Rest.bodies, ['asia']);
    expect(Rest.counts()).toEqual([1]);
  });

  test('a delayed message is held back for its delay', async () => {
    const queue = name();
    let arrivedAt = 0;
    const Bean = listener({ queue }, () => (arrivedAt = Date.now()));
    const { producer, effects } = await boot([Bean]);
    const sentAt = Date.now();

    await producer.send(queue, 'next year', { delayMs: 365 * 86_400_000 });
    await producer.send(queue, 'soon', { delayMs: 300 });

    await until(effects, ['soon']);
    expect(arrivedAt - sentAt).toBeGreaterThanOrEqual(299);
  });

  test('a message that outlives its time to live is dropped', async () => {
    const queue = name();
    const sender = await boot();
    await sender.producer.send(queue, 'stale', { timeToLiveMs: 50 });
    const expired = Date.now() + 50;
    await sender.producer.send(queue, 'fresh', { timeToLiveMs: 3_600_000 });
    await close(sender);
    await eventually(() => expect(Date.now()).toBeGreaterThan(expired));

    const { effects, settled, deadLetters } = await boot([listener({ queue, concurrency: 1 })]);

    await until(effects, ['fresh']);
    await settled();
    expect([await effects(), await deadLetters.count()]).toEqual([['fresh'], 0]);
  });

  test('names are only text: case, wildcards and quotes keep queues apart', async () => {
    const base = name('n');
    const names = ['a', 'A', '*', '>', 'a.', 'a..b', '%2A', `it's "x" ? {now} é🎓`].map((end) =>
      also(`${base}.${end}`),
    );
    const beans = names.map((queue) => listener({ queue }));
    const { producer } = await boot(beans);

    for (const [index, queue] of names.entries()) await producer.send(queue, index);

    await until(
      () => beans.map((Bean) => Bean.bodies()),
      names.map((_, index) => [index]),
    );
  });

  test('a body near the limit arrives whole', async () => {
    const queue = name();
    const Bean = listener<string[]>({ queue });
    const { producer } = await boot([Bean]);

    await producer.send(queue, ['é'.repeat(520_000)]);

    await until(() => Bean.bodies().map(([text]) => text === 'é'.repeat(520_000)), [true]);
  });
});

describeEachProvider('topics', ({ boot, name, close }) => {
  test('each subscriber gets what it selects, and a queue of that name nothing', async () => {
    const topic = name();
    const All = listener({ topic });
    const Large = listener({ topic, durable: true, selector: 'total > 100' });
    const Queue = listener({ queue: topic });
    const { producer, effects, settled } = await boot([All, Large, Queue]);

    await producer.publish(topic, 'small', { properties: { total: 5 } });
    await producer.publish(topic, 'large', { properties: { total: 500 } });
    await producer.send(topic, 'queued');

    await until(effects, ['large', 'large', 'queued', 'small']);
    await settled();
    expect([All, Large, Queue].map((Bean) => Bean.bodies().sort())).toEqual([
      ['large', 'small'],
      ['large'],
      ['queued'],
    ]);
  });

  test('only a durable subscription keeps what is published while its bean is down', async () => {
    const topic = name();
    const [Durable, Passing] = [listener({ topic, durable: true }), listener({ topic })];
    await close(await boot([Durable, Passing]));
    const sender = await boot();
    await sender.producer.publish(topic, 'missed');
    await close(sender);

    const { producer, effects, settled } = await boot([Durable, Passing]);
    await producer.publish(topic, 'live');

    await until(effects, ['live', 'live', 'missed']);
    await settled();
    expect(Passing.bodies()).toEqual(['live']);
  });

  test('unsubscribing drops what a durable subscription has kept', async () => {
    const topic = name();
    const Bean = listener({ topic, durable: true, subscriptionName: 'audit' });
    const subscriber = await boot([Bean]);
    const inUse = await rejection(
      subscriber.app.get(DurableSubscriptions).unsubscribe(topic, 'audit'),
    );
    expect(inUse.code).toBe('SUBSCRIPTION_IN_USE');
    await close(subscriber);
    const admin = await boot();
    await admin.producer.publish(topic, 'dropped');
    await until(async () => (await admin.statistics()).some((one) => one.unpublished > 0), false);

    const subscriptions = admin.app.get(DurableSubscriptions);
    expect(await subscriptions.unsubscribe(topic, 'audit')).toBe(true);
    expect(await subscriptions.unsubscribe(topic, 'audit')).toBe(false);

    await close(admin);
    const { producer, settled } = await boot([Bean]);
    await producer.publish(topic, 'new');
    await until(Bean.bodies, ['new']);
    await settled();
    expect(Bean.bodies()).toEqual(['new']);
  });
});

describeEachProvider('failures', ({ boot, name, close }) => {
  test('a rollback means redelivery, with a growing pause and a count', async () => {
    const queue = name();
    const times: number[] = [];
    const Bean = listener({ queue, backoffMs: 80 }, ({ deliveryCount }) => {
      times.push(Date.now());
      return deliveryCount < 3 && fail();
    });
    const { producer, effects, settled } = await boot([Bean]);

    const id = await producer.send(queue, 'once');

    await until(effects, ['once']);
    await settled();
    expect(Bean.received.map((one) => [one.id, one.deliveryCount, one.redelivered])).toEqual([
      [id, 1, false],
      [id, 2, true],
      [id, 3, true],
    ]);
    expect(times[1]! - times[0]!).toBeGreaterThanOrEqual(59);
    expect(times[2]! - times[1]!).toBeGreaterThanOrEqual(119);
  });

  test('the last failure leaves a dead letter with its cause, which can be replayed', async () => {
    const queue = name();
    let mended = false;
    const Bean = listener({ queue, name: 'Seats', maxAttempts: 2 }, () => mended || fail());
    const { producer, deadLetters, effects, settled } = await boot([Bean]);

    const id = await producer.send(queue, 'enrol', { properties: { term: 2 } });

    await until(() => deadLetters.count({ queue }), 1);
    const [letter] = await deadLetters.list();
    expect(letter).toMatchObject({
      destination: { kind: 'queue', name: queue },
      listener: 'Seats',
      reason: 'failed',
      deliveryCount: 2,
      cause: { name: 'RangeError', message: 'no seats in Zürich 🎓', cause: { message: 'full' } },
      message: { id, body: 'enrol', properties: { term: 2 } },
    });
    expect(await effects()).toEqual([]);

    mended = true;
    const replays = await Promise.all([1, 2].map(() => deadLetters.replay(letter!.id)));
    await until(effects, ['enrol']);
    await settled();
    expect([replays.sort(), Bean.counts(), await deadLetters.count()]).toEqual([
      [false, true],
      [1, 2, 1],
      0,
    ]);
  });

  test("a topic's dead letter is replayed only to the subscriber that failed", async () => {
    const topic = name();
    let mended = false;
    const Failing = listener({ topic, maxAttempts: 1 }, () => mended || fail());
    const Sound = listener({ topic, durable: true });
    const first = await boot([Failing, Sound]);
    await first.producer.publish(topic, 'news');
    await until(() => first.deadLetters.count({ topic }), 1);
    await until(first.effects, ['news']);
    await close(first);

    mended = true;
    const { deadLetters, effects } = await boot([Failing, Sound]);
    await deadLetters.replay((await deadLetters.list({ topic }))[0]!.id);

    await until(effects, ['news', 'news']);
    expect([Failing.counts(), Sound.counts()]).toEqual([[1, 1], [1]]);
  });

  test('a shutdown lets the running handler commit, and starts no other', async () => {
    const queue = name();
    const release = gate();
    const Bean = listener({ queue, concurrency: 1 }, () => release.opened);
    const first = await boot([Bean]);
    await first.inTransaction(() =>
      Promise.all(['a', 'b'].map((body) => first.producer.send(queue, body))),
    );
    await until(Bean.bodies, ['a']);

    const closed = close(first);
    await new Promise((resolve) => setTimeout(resolve, 50));
    release.open();
    await closed;

    expect(Bean.bodies()).toEqual(['a']);
    expect(first.logged).toEqual({ errors: [], warnings: [] });
    const { effects, settled } = await boot([Bean]);
    await until(effects, ['a', 'b']);
    await settled();
    expect([Bean.bodies(), Bean.counts()]).toEqual([
      ['a', 'b'],
      [1, 1],
    ]);
  });

  test('past the grace period the handler is rolled back, and its message comes again', async () => {
    const queue = name();
    const release = gate();
    const Bean = listener(
      { queue, maxAttempts: 1 },
      ({ redelivered }) => redelivered || release.opened,
    );
    const first = await boot([Bean], { shutdownGraceMs: 50 });
    await first.producer.send(queue, 'slow');
    await until(Bean.counts, [1]);

    await close(first);
    release.open();

    const { effects, settled } = await boot([Bean]);
    await until(Bean.counts, [1, 2]);
    await settled();
    expect(await effects()).toEqual(['slow']);
  });

  test('a handler that hangs past its transaction does not keep its message', async () => {
    const queue = name();
    const counts: number[] = [];
    @MessageDriven({ queue, maxAttempts: 2, concurrency: 1 })
    class Hanging {
      @Transactional({ timeoutMs: 30 })
      onMessage({ deliveryCount }: Message) {
        counts.push(deliveryCount);
        return new Promise(() => {});
      }
    }
    const { producer, deadLetters } = await boot([Hanging], { leaseMs: 400 });

    await producer.send(queue, 'stuck');

    await until(
      () => deadLetters.list(),
      [
        expect.objectContaining({
          cause: expect.objectContaining({ name: 'TransactionTimeoutException' }),
        }),
      ],
    );
    expect(counts).toEqual([1, 2]);
  });
});
