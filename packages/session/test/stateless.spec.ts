import { describe, expect, it } from '@jest/globals';
import { Call, BeanContainer } from '@nest-beans/core/internal';
import { ApplicationException, EJBException } from '@nest-beans/exceptions';
import { SecurityContext } from '@nest-beans/security';
import { SessionModule, Stateless, type PoolOptions } from '@nest-beans/session';
import {
  TransactionContext,
  TransactionManagement,
  UserTransaction,
} from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { Cron, ScheduleModule, SchedulerRegistry } from '@nestjs/schedule';
import {
  barrier,
  bootApplication,
  closeAfterEach,
  eventually,
  gate,
  rejection,
} from '@test-support';
import { firstValueFrom, from, Observable } from 'rxjs';
import { modulesFor } from './support.js';

const boot = closeAfterEach();

@ApplicationException()
class Advice extends Error {}

async function pooled(pool?: PoolOptions, onCreate?: () => unknown) {
  const events: string[] = [];
  let created = 0;

  @Stateless({ pool })
  class Worker {
    id = 0;
    async onCreate() {
      events.push(`create ${(this.id = ++created)}`);
      await onCreate?.();
    }
    onRemove() {
      events.push(`remove ${this.id}`);
    }
    async work(during?: () => unknown) {
      await during?.();
      return this.id;
    }
    stream(source: Promise<number>): Observable<number> {
      return from(source);
    }
    async onTimeout(during: () => unknown) {
      await during();
    }
  }
  const app = await boot({ imports: [SessionModule.forRoot()], providers: [Worker] });
  return { app, Worker, worker: app.get(Worker), events };
}

describe('a stateless bean', () => {
  it('needs no other module, and uses one instance for calls that follow each other', async () => {
    const { worker, events } = await pooled();
    expect([await worker.work(), await worker.work()]).toEqual([1, 1]);
    expect(events).toEqual(['create 1']);
  });

  it('gives each of the calls that overlap an instance to itself', async () => {
    const { worker } = await pooled();
    const meet = barrier(3);
    expect(await Promise.all([1, 2, 3].map(() => worker.work(meet)))).toEqual([1, 2, 3]);
  });

  it('keeps an instance for as long as its Observable is subscribed to', async () => {
    const { worker } = await pooled();
    await worker.work();
    const value = gate<number>();
    const streaming = firstValueFrom(worker.stream(value.opened));
    expect(await worker.work()).toBe(2);
    value.open(7);
    expect(await streaming).toBe(7);
  });

  it('hides its fields and callbacks from clients', async () => {
    const { worker } = await pooled();
    expect([worker.id, worker.onCreate, worker.onTimeout]).toEqual([
      undefined,
      undefined,
      undefined,
    ]);
  });

  it('keeps an instance after an application exception, and drops it unannounced after any other', async () => {
    const { app, worker, events } = await pooled();
    await expect(worker.work(() => Promise.reject(new Advice()))).rejects.toBeInstanceOf(Advice);
    expect(await worker.work()).toBe(1);

    const cause = new Error('bug');
    const error = await rejection(worker.work(() => Promise.reject(cause)));
    expect(error).toBeInstanceOf(EJBException);
    expect(error.cause).toBe(cause);
    expect(await worker.work()).toBe(2);
    await app.close();
    expect(events).toEqual(['create 1', 'create 2', 'remove 2']);
  });

  it('drops an instance whose timeout callback throws anything at all', async () => {
    const { app, Worker, worker } = await pooled();
    const onTimeout = app.get(BeanContainer).beanOf(Worker)!.methods.get('onTimeout')!;
    await rejection(
      onTimeout.run(Call.to(onTimeout, worker, [() => Promise.reject(new Advice())])),
    );
    expect(await worker.work()).toBe(2);
  });

  it('fails a call whose instance cannot be created, without using up the pool', async () => {
    let failures = 1;
    const { worker } = await pooled(
      { max: 1 },
      () => failures-- > 0 && Promise.reject(new Advice()),
    );
    await expect(worker.work()).rejects.toBeInstanceOf(EJBException);
    expect(await worker.work()).toBe(2);
  });

  it('serves calls beyond its maximum in order, and replaces an instance that fails', async () => {
    const { worker } = await pooled({ max: 1 });
    const order: number[] = [];
    const calls = [1, 2, 3].map((n) =>
      worker
        .work(() => (order.push(n) === 2 ? Promise.reject(new Error('bug')) : n))
        .catch(() => 'failed'),
    );
    expect(await Promise.all(calls)).toEqual([1, 'failed', 2]);
    expect(order).toEqual([1, 2, 3]);
  });

  it('bounds the wait for an instance', async () => {
    const { worker } = await pooled({ max: 1, waitTimeoutMs: 10 });
    const finish = gate();
    const running = worker.work(() => finish.opened);
    await expect(worker.work()).rejects.toMatchObject({ code: 'POOL_EXHAUSTED' });
    finish.open();
    expect([await running, await worker.work()]).toEqual([1, 1]);
  });

  it('shrinks when idle, but never under a running call', async () => {
    const { worker, events } = await pooled({ idleTimeoutMs: 10 });
    const [meet, finish] = [barrier(3), gate()];
    const running = worker.work(() => meet().then(() => finish.opened));
    await Promise.all([worker.work(meet), worker.work(meet)]);
    const removed = () => events.filter((event) => event.startsWith('remove')).sort();
    await eventually(() => expect(removed()).toEqual(['remove 2', 'remove 3']));
    finish.open();
    await running;
    await eventually(() => expect(removed()).toHaveLength(3));
    expect(await worker.work()).toBe(4);
  });

  it("is Required, while its onCreate gets neither the caller's transaction nor its identity", async () => {
    const seen: unknown[] = [];
    @Injectable()
    class Witness {
      constructor(
        readonly transaction: TransactionContext,
        readonly container: BeanContainer,
      ) {}
      look() {
        seen.push([this.transaction.isActive(), this.container.currentCall()!.outgoing.name]);
      }
    }
    @Stateless()
    class Clerk {
      constructor(readonly witness: Witness) {}
      onCreate() {
        this.witness.look();
      }
      async work() {
        this.witness.look();
      }
    }
    const app = await boot({ imports: modulesFor(undefined), providers: [Witness, Clerk] });
    await app.get(SecurityContext).withCaller({ name: 'ada' }, () => app.get(Clerk).work());
    expect(seen).toEqual([
      [false, 'anonymous'],
      [true, 'ada'],
    ]);
  });

  it('loses an instance that returns with its own transaction open', async () => {
    @Stateless()
    @TransactionManagement('bean')
    class Careless {
      calls = 0;
      constructor(readonly transaction: UserTransaction) {}
      async count(leaveOpen = false) {
        if (leaveOpen) await this.transaction.begin();
        return ++this.calls;
      }
    }
    const app = await boot({ imports: modulesFor(undefined), providers: [Careless] });
    const error = await rejection(app.get(Careless).count(true));
    expect(error.cause.code).toBe('TRANSACTION_LEFT_OPEN');
    expect(await app.get(Careless).count()).toBe(1);
  });

  it('leaves its consumer a singleton, whose hooks and cron job run', async () => {
    const events: string[] = [];
    @Stateless()
    class Greeter {
      async greet(whom: string) {
        events.push(whom);
      }
    }
    @Injectable()
    class Job {
      constructor(readonly greeter: Greeter) {
        events.push('built');
      }
      onModuleInit() {
        return this.greeter.greet('hook');
      }
      @Cron('0 0 1 1 *', { name: 'yearly' })
      run() {
        return this.greeter.greet('job');
      }
    }
    const app = await bootApplication({
      imports: [ScheduleModule.forRoot(), SessionModule.forRoot()],
      providers: [Greeter, Job],
    });
    await app.get(SchedulerRegistry).getCronJob('yearly').fireOnTick();
    await eventually(() => expect(events).toEqual(['built', 'hook', 'job'])).finally(() =>
      app.close(),
    );
  });
});
