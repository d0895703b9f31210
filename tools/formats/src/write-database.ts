import { MessageProducer } from '@nest-beans/messaging';
import { bootLibrary, CENTURY, HOUR, START } from './boot.js';
import {
  BasketHome,
  BookHome,
  DATABASE_LISTENERS,
  Desk,
  LedgerHome,
  Line,
  values,
} from './library.js';
import { BOOK_TABLE, connected, migrate } from './schema.js';

/** Makes the tables, and leaves conversations, timers and messages in them. Resolves to the handles. */
export async function writeDatabase(database) {
  await migrate(database);
  await connected(database, (dataSource) => dataSource.query(BOOK_TABLE));
  const library = await bootLibrary(database, { providers: DATABASE_LISTENERS });
  try {
    await library.app.get(BookHome).create({ isbn: '1', title: 'Emma' });
    const handles = await library.as('ada', () => converse(library));
    await sendMessages(library);
    return { ...handles, timer: await setTimers(library) };
  } finally {
    await library.app.close(); // which passivates the basket
  }
}

async function converse({ app }) {
  const [ledger, basket] = [await app.get(LedgerHome).create(), await app.get(BasketHome).create()];
  await ledger.add('first');
  await basket.use((self) => {
    const line = new Line(2);
    const sparse = Object.assign(new Array(3), { 1: 'b', note: 'c' });
    self.held = {
      values: values(),
      own: [/a.b/giu, new URL('https://example.com/a?b'), Object.create(null), sparse, line],
      invalid: new Date(NaN),
      links: { self, line, ledger, desk: app.get(Desk), book: app.get(BookHome).reference('1') },
    };
    self.held.cycle = self.held;
  });
  return { ledger: ledger.getHandle(), basket: basket.getHandle() };
}

async function sendMessages({ app, journal, drain }) {
  const producer = app.get(MessageProducer);
  journal.failing = true;
  await producer.send('returns', values());
  await producer.publish('news', 'dead');
  await producer.send('orders/é', 'retried');
  await drain();

  await producer.send('orders/é', values(), {
    type: 'order.placed',
    correlationId: 'c1',
    replyTo: 'answers',
    properties: { region: 'EU', total: 7, urgent: true },
    timeToLiveMs: CENTURY,
  });
  await producer.send('orders/é', 'delayed', { delayMs: CENTURY / 2 });
  await producer.publish('news', 'waiting');
}

async function setTimers({ app }) {
  const after = (hours: number) => new Date(START.getTime() + hours * HOUR);
  await app
    .get(BookHome)
    .reference('1')
    .run((timers) => timers.createSingleActionTimer(after(3), { info: 'due back' }));
  return app.get(Desk).run(async (timers) => {
    await timers.createIntervalTimer(after(2), 2 * HOUR, { info: 'interval', catchUp: 'each' });
    const schedule = { cron: '0 14 * * *', timeZone: 'Asia/Tokyo', start: START, end: after(24) };
    await timers.createCalendarTimer(schedule, { info: 'calendar' });
    return (await timers.createSingleActionTimer(after(1), { info: values() })).getHandle();
  });
}
