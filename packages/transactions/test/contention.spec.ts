import { describe, expect, it } from '@jest/globals';
import {
  ApplicationException,
  DeadlockException,
  SerializationFailureException,
  TransactionTimeoutException,
  translateDriverError,
  UpdateConflictException,
} from '@nest-beans/exceptions';
import { TransactionManager } from '@nest-beans/transactions/internal';
import {
  barrier,
  describeEachDatabase,
  describeOn,
  eventually,
  gate,
  rejection,
} from '@test-support';
import { bootOn, checkedOut, ending, throwing, useApplication } from './support/harness.js';

@ApplicationException()
class Declined extends Error {}

describeEachDatabase('time limits and retries', (db) => {
  const t = useApplication(db);
  const timedOut = () => eventually(() => expect(t.context.isActive()).toBe(false));

  it('frees the connection of a method that is stuck, and refuses its later work', async () => {
    const [written, resume] = [gate(), gate()];
    const stuck = rejection(
      t.outer.brief(async () => {
        await t.write('a');
        written.open();
        await resume.opened;
        await t.write('b');
      }),
    );
    await Promise.race([written.opened, stuck]);
    await t.inner.Required(() => t.write('a')); // waits for the stuck one's lock
    resume.open();
    expect(await stuck).toBeInstanceOf(TransactionTimeoutException);
    expect(await t.stored()).toEqual(['a']);
  });

  it('reports a timeout in place of any ending that would imply a commit', async () => {
    const after = (finish) =>
      ending(
        t.outer.brief(async () => {
          await t.write('a').catch(() => undefined);
          await timedOut();
          return finish();
        }),
      );
    expect(
      await Promise.all(
        [() => 'done', throwing(new Declined()), throwing(new RangeError())].map(after),
      ),
    ).toEqual(['TransactionTimeoutException', 'TransactionTimeoutException', 'RangeError']);
    expect(await t.stored()).toEqual([]);
  });

  it('runs the method again after a conflict, and keeps only the last attempt', async () => {
    let attempts = 0;
    await t.outer.retried(async () => {
      await t.write(`attempt ${++attempts}`);
      if (attempts < 3) throw new UpdateConflictException();
    });
    expect(await t.stored()).toEqual(['attempt 3']);
  });

  it.each([
    ['gives up after the last retry', (work) => t.outer.retried(work), new DeadlockException(), 4],
    ['does not retry other errors', (work) => t.outer.retried(work), new RangeError(), 1],
    [
      'does not retry in a method that only joined',
      (work) => t.outer.Required(() => t.inner.retried(work)),
      new DeadlockException(),
      1,
    ],
  ])('%s', async (_, call, error, expected) => {
    let attempts = 0;
    expect(await rejection(call(() => t.write(`${++attempts}`).then(throwing(error))))).toBe(error);
    expect([attempts, await t.stored()]).toEqual([expected, []]);
  });

  it('rolls back what is open when the application shuts down', async () => {
    const node = await bootOn(db.options, { source: { synchronize: false } });
    const [written, closed] = [gate(), gate()];
    const call = rejection(
      node.outer.Required(() =>
        node
          .write('a')
          .then(written.open)
          .then(() => closed.opened),
      ),
    );
    await written.opened;
    await node.app.close();
    closed.open();
    expect([(await call).code, await t.stored()]).toEqual(['SHUTTING_DOWN', []]);
  });
});

describeOn(['postgres', 'mariadb'], 'concurrent transactions', (db) => {
  const t = useApplication(db);
  const bump = (id) => t.notes.increment({ id }, 'count', 1);
  const counts = async () => (await t.notes.find()).map(({ count }) => count);

  it('has the server stop the statement that is running when the time is up', async () => {
    const [sleep, activity] =
      db.engine === 'postgres'
        ? [
            'SELECT pg_sleep(600)',
            "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND state = 'active' AND query LIKE 'SELECT pg_sleep%'",
          ]
        : [
            'SELECT BENCHMARK(1e11, SLEEP(0.1))',
            "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'SELECT BENCHMARK%'",
          ];
    const error = await rejection(
      t.outer.brief(() => t.write('a').then(() => t.dataSource.query(sleep))),
    );
    expect(error).toBeInstanceOf(TransactionTimeoutException);
    expect(t.statements).toContain(sleep);
    await eventually(async () => expect(await t.observer.query(activity)).toEqual([]));
    expect(await t.stored()).toEqual([]);
  });

  const crossing = (method) => {
    const meet = barrier(2);
    return Promise.allSettled(
      [
        ['a', 'b'],
        ['b', 'a'],
      ].map(([one, other]) =>
        t.outer[method](() =>
          bump(one)
            .then(meet)
            .then(() => bump(other)),
        ),
      ),
    );
  };

  it("rolls back a deadlock's victim, and with retries lets both finish", async () => {
    await t.notes.insert([{ id: 'a' }, { id: 'b' }]);
    const victims = (await crossing('Required')).filter(({ status }) => status === 'rejected');
    expect(victims.map(({ reason }) => translateDriverError(reason))).toEqual([
      expect.any(DeadlockException),
    ]);
    expect(await counts()).toEqual([1, 1]);
    await crossing('retried');
    expect(await counts()).toEqual([3, 3]);
  });

  it('lets only one of two serializable transactions act on what both have read', async () => {
    const meet = barrier(2);
    const results = await Promise.allSettled(
      ['a', 'b'].map((id) =>
        t.outer.serializable(() =>
          t.notes
            .count()
            .then(meet)
            .then(() => t.write(id)),
        ),
      ),
    );
    const expected = db.engine === 'postgres' ? SerializationFailureException : DeadlockException;
    expect(results.flatMap(({ reason }) => (reason ? translateDriverError(reason) : []))).toEqual([
      expect.any(expected),
    ]);
    expect(await t.stored()).toHaveLength(1);
  });

  it.each(['RequiresNew', 'NotSupported'])(
    'answers all of 20 callers that nest %s on a pool of 10',
    async (attribute) => {
      const meet = barrier(10);
      const results = await Promise.allSettled(
        Array.from({ length: 20 }, (_, n) =>
          t.outer.Required(async () => {
            await t.write(`outer ${n}`);
            await meet();
            await t.inner[attribute](() => t.write(`inner ${n}`));
          }),
        ),
      );

      // No timeout ends this: each failure is the detection of a wait that could never end.
      const failures = results.flatMap(({ reason }) => reason ?? []);
      expect(failures.length).toBeGreaterThan(0);
      expect(failures.length).toBeLessThanOrEqual(11);
      for (const failure of failures) {
        expect(failure).toMatchObject({
          code: 'POOL_DEADLOCK',
          message: expect.stringMatching(/suspended transactions \(Outer.Required\)/),
        });
      }
      const succeeded = results.flatMap(({ status }, n) =>
        status === 'fulfilled' ? [`inner ${n}`, `outer ${n}`] : [],
      );
      expect(await t.stored()).toEqual(succeeded.sort());
    },
  );

  it('gives back the connections that arrive after their waits were abandoned', async () => {
    const node = await bootOn(db.options, {
      source: { poolSize: 2, synchronize: false },
      module: { timeoutMs: 300 },
    });
    const hog = node.dataSource.createQueryRunner();
    await hog.connect();
    const manager = node.app.get(TransactionManager);
    await manager
      .run(
        'Holder',
        async () => {
          await node.write('a');
          const joined = await rejection(node.inner.RequiresNew(() => node.write('b')));
          expect(joined.message).toContain('waiting for a connection to data source default');

          const runner = await node.inner.NotSupported(() => node.dataSource.createQueryRunner());
          expect((await rejection(runner.connect())).code).toBe('CONNECTION_UNAVAILABLE');
          await hog.release();
          await eventually(() => expect(checkedOut(node.dataSource)).toBe(1));

          const next = await node.inner.NotSupported(() => node.dataSource.createQueryRunner());
          await next.connect();
          await runner.release();
          expect(checkedOut(node.dataSource)).toBe(2);
          await next.release();
        },
        { timeoutMs: 25_000 },
      )
      .finally(() => node.app.close());
    expect(await t.stored()).toEqual(['a']);
  });
});

describeOn(['sqlite'], 'the one connection', (db) => {
  const t = useApplication(db);

  it('queues transactions, and shows nobody uncommitted rows', async () => {
    const [written, resume] = [gate(), gate()];
    const failing = rejection(
      t.outer.Required(() =>
        t
          .write('undone')
          .then(written.open)
          .then(() => resume.opened)
          .then(throwing(new Error())),
      ),
    );
    await written.opened;
    const waiting = [
      t.notes.findBy({ id: 'undone' }),
      t.outer.Required(() => t.write('kept')),
      t.notes.save({ id: 'outside' }),
    ];
    setTimeout(resume.open, 20);
    const [seen] = await Promise.all([...waiting, failing]);
    expect([seen, await t.stored()]).toEqual([[], ['kept', 'outside']]);
  });

  describe('outside our transactions', () => {
    it("keeps TypeORM's own transactions apart", async () => {
      await Promise.allSettled(
        ['a', 'b', 'c'].map((id) =>
          t.dataSource.transaction(async () => {
            await t.write(id);
            if (id === 'b') throw new Error();
          }),
        ),
      );
      expect(await t.stored()).toEqual(['a', 'c']);
    });

    it('refuses a BEGIN that no runner will follow up', async () => {
      expect((await rejection(t.dataSource.query('BEGIN'))).code).toBe('TRANSACTION_LEFT_OPEN');
      await t.write('a');
      expect(await t.stored()).toEqual(['a']);
    });

    it("fails at once when ours would wait for its caller's", async () => {
      const error = await rejection(
        t.dataSource.transaction(() => t.outer.Required(() => t.write('a'))),
      );
      expect(error.code).toBe('POOL_DEADLOCK');
    });
  });
});
