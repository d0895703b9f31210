import { expect, it } from '@jest/globals';
import {
  ConnectionUnavailableException,
  OutcomeUnknownException,
  translateDriverError,
} from '@nest-beans/exceptions';
import { describeOn, eventually, rejection } from '@test-support';
import { checkedOut, ending, throwing, useProxiedApplication } from './support/harness.js';

const INSERT = "INSERT INTO note (id) VALUES ('a')";

describeOn(['postgres', 'mariadb'], 'a lost connection', (db) => {
  const t = useProxiedApplication(db);

  it.each([
    ['lose-request', []],
    ['lose-reply', ['a']],
    ['swallow', []],
  ])('during COMMIT (%s) is an unknown outcome, and is never retried', async (fault, rows) => {
    const events = [];
    t.proxy.breakAt(/COMMIT/, fault);
    const error = await rejection(
      t.outer[fault === 'swallow' ? 'brief' : 'retried'](() => {
        events.push('attempt');
        t.context.afterCommit(() => events.push('commit hook'));
        t.context.afterCompletion((outcome) => events.push(outcome));
        return t.write('a');
      }),
    );
    expect(error).toBeInstanceOf(OutcomeUnknownException);
    expect([events, await t.stored()]).toEqual([['attempt', 'unknown'], rows]);
  });

  it('during the COMMIT of a read-only transaction leaves nothing in doubt', async () => {
    t.proxy.breakAt(/COMMIT/, 'lose-reply');
    expect(await rejection(t.outer.readOnly(() => t.notes.count()))).toBeInstanceOf(
      ConnectionUnavailableException,
    );
  });

  it('before the commit fails the call, even if the method swallows the error', async () => {
    const error = await rejection(
      t.outer.Required(async () => {
        await t.write('a');
        t.proxy.breakAt(/INSERT/, 'lose-reply');
        await rejection(t.write('b'));
        await rejection(t.write('c'));
      }),
    );
    expect(error.cause).toBeInstanceOf(ConnectionUnavailableException);
    expect(await t.stored()).toEqual([]);
  });

  it('under a read outside any transaction is reported as such', async () => {
    t.proxy.breakAt(/COUNT/, 'lose-reply');
    expect(translateDriverError(await rejection(t.notes.count()))).toBeInstanceOf(
      ConnectionUnavailableException,
    );
  });

  it.each([
    ['outside any transaction', /INSERT/, () => t.dataSource.query(INSERT)],
    [
      'in a script',
      /INSERT/,
      () =>
        t.dataSource.query(
          db.options.type === 'postgres'
            ? `BEGIN; ${INSERT}; COMMIT`
            : `BEGIN NOT ATOMIC ${INSERT}; END`,
        ),
    ],
    [
      "in TypeORM's own transaction",
      /COMMIT/,
      () => t.dataSource.transaction((own) => own.query(INSERT)),
    ],
  ])('under a write %s is an unknown outcome', async (_, pattern, write) => {
    t.proxy.breakAt(pattern, 'lose-reply');
    expect(translateDriverError(await rejection(write()))).toBeInstanceOf(OutcomeUnknownException);
    expect(await t.stored()).toEqual(['a']);
  });

  it('at BEGIN is replaced without the method noticing', async () => {
    t.proxy.breakAt(/START TRANSACTION/, 'lose-request');
    await t.outer.Required(() => t.write('a'));
    expect(await t.stored()).toEqual(['a']);
  });

  if (db.engine === 'postgres') {
    it('just as the pool opens it is replaced, and does not end the process', async () => {
      t.proxy.dropAll();
      await eventually(() => expect(t.dataSource.driver.master.totalCount).toBe(0));
      t.proxy.endNextAtBirth();
      await t.outer.Required(() => t.write('a'));
      expect(await t.stored()).toEqual(['a']);
    });
  }

  it.each([
    ['BEGIN', /START TRANSACTION/, 'TransactionTimeoutException'],
    ['ROLLBACK', /ROLLBACK/, 'RangeError'],
  ])('that goes silent at %s is given up at the time limit', async (_, pattern, expected) => {
    t.proxy.breakAt(pattern, 'swallow');
    expect(await ending(t.outer.brief(() => t.write('a').then(throwing(new RangeError()))))).toBe(
      expected,
    );
    expect([checkedOut(t.dataSource), await t.stored()]).toEqual([0, []]);
  });

  it('to a database that is down is reported as such, and the next call works', async () => {
    t.proxy.setDown(true);
    const error = await rejection(t.outer.Required(() => t.write('a')));
    t.proxy.setDown(false);
    expect(error).toBeInstanceOf(ConnectionUnavailableException);
    await t.outer.Required(() => t.write('b'));
    expect(await t.stored()).toEqual(['b']);
  });

  it('again and again under load never misleads a caller, and leaves the pool whole', async () => {
    const told = new Map<string, string>();
    let next = 0;
    await Promise.all(
      Array.from({ length: 25 }, async () => {
        while (next < 200) {
          const id = `${next++}`;
          told.set(
            id,
            await ending(
              t.outer.Required(async () => {
                await t.write(`${id} debit`);
                if (Number(id) % 50 === 30) t.proxy.dropAll();
                await t.write(`${id} credit`);
              }),
            ),
          );
        }
      }),
    );

    const allowed = {
      returned: [2],
      ConnectionUnavailableException: [0],
      OutcomeUnknownException: [0, 2],
    };
    const stored = await t.stored();
    for (const [id, end] of told) {
      expect([end, allowed[end]]).toEqual([
        end,
        expect.arrayContaining([stored.filter((row) => row.startsWith(`${id} `)).length]),
      ]);
    }
    expect([...told.values()]).toEqual(
      expect.arrayContaining(['returned', 'ConnectionUnavailableException']),
    );
    await eventually(() => expect(checkedOut(t.dataSource)).toBe(0));
    await Promise.all(
      Array.from({ length: 30 }, (_, n) => t.outer.Required(() => t.write(`later ${n}`))),
    );
  }, 120_000);
});
