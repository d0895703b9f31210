import { expect, it } from '@jest/globals';
import { MessageProducer } from '@nest-beans/messaging';
import { RemoteServices } from '@nest-beans/remote';
import { DATABASE_LISTENERS, Desk, LedgerHome } from '../src/library.js';
import { SETS, show, useCopies } from './support/fixtures.js';

const { open, copyDatabase } = useCopies(SETS.at(-1));

class Point {
  x = 1;
}
class Bag extends Set {}
const cycle = [];
cycle.push(cycle);

const [SAME, REFUSED] = [Symbol('same'), Symbol('refused')];
const REFUSAL_CODES = [
  'STATE_UNSUPPORTED',
  'MESSAGE_BODY_UNSUPPORTED',
  'TIMER_INFO_UNSUPPORTED',
  'UNSUPPORTED_VALUE',
];

/** A value, the reason for refusing it, and its fate in a conversation, message, timer and call. */
// prettier-ignore
const TABLE = [
  [() => 1,              'is a function',             REFUSED, REFUSED,      REFUSED, REFUSED],
  [Promise.resolve(),    'is an instance of Promise', REFUSED, REFUSED,      REFUSED, REFUSED],
  [cycle,                'contains itself',           SAME,    REFUSED,      REFUSED, REFUSED],
  [new Point(),          'is an instance of Point',   REFUSED, { x: 1 },     REFUSED, REFUSED],
  [new Bag([1]),         'is an instance of Bag',     REFUSED, new Set([1]), REFUSED, REFUSED],
  [{ gone: undefined },  '',                          SAME,    {},           SAME,    SAME],
  [new Date(NaN),        'is an invalid Date',        SAME,    REFUSED,      SAME,    SAME],
  [/a/,                  'is an instance of RegExp',  SAME,    REFUSED,      REFUSED, REFUSED],
  [new URL('a:b'),       'is an instance of URL',     SAME,    REFUSED,      REFUSED, REFUSED],
  [{ constructor: 1 },   'has a field named',         SAME,    SAME,         SAME,    REFUSED],
];

it('carries, or refuses in the same words, each value on which the formats could differ', async () => {
  const database = await copyDatabase();
  const { app, journal, drain } = await open({ providers: DATABASE_LISTENERS }, database);
  const otherNode = await open({}, database);
  const remoteDesk = await (await app.get(RemoteServices).get().lookup('Desk')).create();
  await drain();

  const carriers = [
    async (sent) => {
      const ledger = await app.get(LedgerHome).create();
      await ledger.add(sent);
      return (await (await otherNode.app.get(LedgerHome).fromHandle(ledger.getHandle())).list())[0];
    },
    async (sent) => {
      await app.get(MessageProducer).send('returns', sent);
      await drain();
      return journal.messages.at(-1).body;
    },
    (info) =>
      app.get(Desk).run((timers) =>
        timers.createSingleActionTimer(1, { info }).then(
          (timer) => timer.getInfo(),
          (error) => error,
        ),
      ),
    (sent) => remoteDesk.echo(sent),
  ];

  for (const [value, reason, ...outcomes] of TABLE) {
    for (const [index, expected] of outcomes.entries()) {
      const got = await carriers[index]({ part: [value] }).catch((error) => error);
      if (expected === REFUSED) {
        expect([got.code, got.message]).toEqual([
          REFUSAL_CODES[index],
          expect.stringContaining(reason),
        ]);
        expect(got.message).toContain('.part[0]');
      } else {
        expect(show(got)).toBe(show({ part: [expected === SAME ? value : expected] }));
      }
    }
  }
});
