import { describe, expect, it } from '@jest/globals';
import {
  ConcurrentAccessTimeoutException,
  EJBException,
  IllegalLoopbackException,
  NoSuchObjectLocalException,
} from '@nest-beans/exceptions';
import { AccessTimeout, Lock, SessionContext, Singleton } from '@nest-beans/session';
import {
  TransactionContext,
  TransactionManagement,
  UserTransaction,
} from '@nest-beans/transactions';
import { barrier, bootApplication, closeAfterEach, gate, rejection } from '@test-support';
import { modulesFor } from './support.js';

const boot = closeAfterEach();
const start = (...providers) => boot({ imports: modulesFor(undefined), providers });

type Work = (self: Cache) => unknown;

@Singleton()
class Cache {
  writes = 0;
  constructor(readonly transaction: TransactionContext) {}

  @Lock('read')
  async read(work?: Work) {
    await work?.(this);
    return this.writes;
  }
  async write(work?: Work) {
    await work?.(this);
    return ++this.writes;
  }
  @Lock('write')
  async markedWrite() {
    return ++this.writes;
  }
  @AccessTimeout(10)
  async writeSoon() {}
  @AccessTimeout(0)
  async writeNow() {}
}

describe("a singleton's lock", () => {
  const cache = async () => (await start(Cache)).get(Cache);

  it('lets readers run together', async () => {
    const [bean, meet] = [await cache(), barrier(3)];
    expect(await Promise.all([1, 2, 3].map(() => bean.read(meet)))).toEqual([0, 0, 0]);
  });

  it('lets a writer in after the readers before it, and before those after it', async () => {
    const [bean, finish] = [await cache(), gate()];
    const calls = [bean.read(() => finish.opened), bean.write(), bean.read(), bean.write()];
    finish.open();
    expect(await Promise.all(calls)).toEqual([0, 1, 1, 2]);
  });

  it('is held until the transaction has ended', async () => {
    const [bean, committing, finish] = [await cache(), gate(), gate()];
    const writing = bean.write(({ transaction }) =>
      transaction.beforeCompletion(() => (committing.open(), finish.opened)),
    );
    await committing.opened;
    await expect(bean.writeNow()).rejects.toMatchObject({ code: 'CONCURRENT_ACCESS' });
    finish.open();
    await writing;
  });

  it('lets in the readers behind a writer that gives up', async () => {
    const [bean, finish] = [await cache(), gate()];
    const reading = bean.read(() => finish.opened);
    const [writer, behind] = [rejection(bean.writeSoon()), bean.read()];
    expect(await writer).toBeInstanceOf(ConcurrentAccessTimeoutException);
    expect(await behind).toBe(0);
    finish.open();
    await reading;
  });

  it('lets a writer call back any method', async () => {
    const bean = await cache();
    expect(
      await bean.write((self) => bean.read(() => bean.write()).then(() => self.markedWrite())),
    ).toBe(3);
  });

  it('lets a reader call back a reader, even while a writer waits', async () => {
    const [bean, queued] = [await cache(), gate()];
    const reading = bean.read(() => queued.opened.then(() => bean.read()));
    const writing = bean.write();
    queued.open();
    expect(await Promise.all([reading, writing])).toEqual([0, 1]);
  });

  it('refuses a reader that calls a writer, through the view or through this', async () => {
    const bean = await cache();
    const errors: unknown[] = [];
    await bean.read(async (self) => {
      errors.push(await rejection(bean.write()), await rejection(self.markedWrite()));
    });
    expect(errors).toEqual(Array(2).fill(expect.any(IllegalLoopbackException)));
    expect(await bean.write()).toBe(1);
  });

  it('is taken anew by work that outlives the call which started it', async () => {
    const [bean, later, finish] = [await cache(), gate(), gate()];
    let straggler;
    await bean.write(() => void (straggler = rejection(later.opened.then(() => bean.writeNow()))));
    const writing = bean.write(() => finish.opened);
    later.open();
    expect(await straggler).toMatchObject({ code: 'CONCURRENT_ACCESS' });
    finish.open();
    await writing;
  });
});

describe('a singleton', () => {
  it('keeps its instance after a system exception', async () => {
    const bean = (await start(Cache)).get(Cache);
    await bean.write();
    await expect(bean.write(() => Promise.reject(new Error()))).rejects.toBeInstanceOf(
      EJBException,
    );
    expect(await bean.read()).toBe(1);
  });

  it('keeps it too after returning with its own transaction open', async () => {
    @Singleton()
    @TransactionManagement('bean')
    class Careless {
      calls = 0;
      constructor(readonly transaction: UserTransaction) {}
      async count() {
        if (++this.calls === 1) await this.transaction.begin();
        return this.calls;
      }
    }
    const bean = (await start(Careless)).get(Careless);
    await expect(bean.count()).rejects.toBeInstanceOf(EJBException);
    expect(await bean.count()).toBe(2);
  });

  it('starts after those that it names or injects, and stops before them', async () => {
    const events: string[] = [];
    class Recorded {
      onCreate() {
        events.push(`start ${this.constructor.name}`);
      }
      onRemove() {
        events.push(`stop ${this.constructor.name}`);
      }
    }
    @Singleton({ lazy: true })
    class Settings extends Recorded {}
    @Singleton({ lazy: true })
    class Unused extends Recorded {}
    @Singleton({ dependsOn: ['Settings'] })
    class Index extends Recorded {}
    @Singleton()
    class Search extends Recorded {
      constructor(readonly index: Index) {
        super();
      }
    }
    const providers = [Search, Unused, Index, Settings];
    await (await bootApplication({ imports: modulesFor(undefined), providers })).close();
    expect(events).toEqual([
      ...['start Settings', 'start Index', 'start Search'],
      ...['stop Search', 'stop Index', 'stop Settings'],
    ]);
  });

  it('starts once, in a transaction, however many calls wait for it', async () => {
    @Singleton({ lazy: true })
    class Slow {
      starts: boolean[] = [];
      constructor(readonly transaction: TransactionContext) {}
      async onCreate() {
        await new Promise(setImmediate);
        this.starts.push(this.transaction.isActive());
      }
      async report() {
        return [...this.starts];
      }
    }
    const bean = (await start(Slow)).get(Slow);
    expect(await Promise.all([bean.report(), bean.report()])).toEqual([[true], [true]]);
  });

  it('stops the boot if it fails to start, or else answers every call with no such object', async () => {
    let attempts = 0;
    class Broken {
      onCreate() {
        throw new Error(`attempt ${++attempts}`);
      }
      async work() {}
    }
    @Singleton({ lazy: true })
    class Lazy extends Broken {}
    @Singleton()
    class Eager extends Broken {}

    const bean = (await start(Lazy)).get(Lazy);
    await expect(bean.work()).rejects.toBeInstanceOf(NoSuchObjectLocalException);
    await expect(bean.work()).rejects.toThrow('attempt 1');
    await expect(start(Eager)).rejects.toThrow(/Eager failed to start.*attempt 2/);
  });

  it('fails, rather than hangs, when its start-up calls it', async () => {
    @Singleton()
    class Vain {
      constructor(readonly context: SessionContext) {}
      onCreate() {
        return this.context.getEJBLocalObject<Vain>().work();
      }
      async work() {}
    }
    await expect(start(Vain)).rejects.toThrow('needed by its own start-up');
  });

  it('is removed only after its running call, and refuses later ones', async () => {
    const events: string[] = [];
    @Singleton()
    class Journal {
      async write(until?: Promise<void>) {
        await until;
        events.push('written');
      }
      onRemove() {
        events.push('removed');
      }
    }
    const app = await bootApplication({ imports: modulesFor(undefined), providers: [Journal] });
    const [journal, finish] = [app.get(Journal), gate()];
    const pending = [journal.write(finish.opened), app.close()];
    setImmediate(finish.open);
    await Promise.all(pending);
    expect(events).toEqual(['written', 'removed']);
    await expect(journal.write()).rejects.toMatchObject({ code: 'SHUTTING_DOWN' });
  });
});
