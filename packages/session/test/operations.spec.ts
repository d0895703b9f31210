import { beforeAll, describe, expect, it } from '@jest/globals';
import { BeanContainer, Call } from '@nest-beans/core/internal';
import { IllegalStateException } from '@nest-beans/exceptions';
import { SessionContext, SessionHome, Singleton, Stateful, Stateless } from '@nest-beans/session';
import { RolesAllowed, RunAs } from '@nest-beans/security';
import { Transactional, TransactionManagement, UserTransaction } from '@nest-beans/transactions';
import { Inject, Injectable } from '@nestjs/common';
import { startNode } from './support.js';

const SQLITE = { options: { type: 'better-sqlite3', database: ':memory:' } } as const;

// H home, O own reference, P principal, I roles, R rollback-only, U getUserTransaction, X its
// methods, G getTimerService, S its methods, T a timer's, E other beans and resources, L lookup.
// prettier-ignore
const TABLE = {
  stateless: {
    construction: '', injection: 'LH', onCreate: 'LHOUG', onRemove: 'LHOUG',
    business: 'LHOPIRUXGSTE', onTimeout: 'LHOPIRUXGSTE',
  },
  stateful: {
    construction: '', injection: 'LH',
    onCreate: 'LHOPIRUXE', onRemove: 'LHOPIRUXE', onPassivate: 'LHOPIRUXE', onActivate: 'LHOPIRUXE',
    business: 'LHOPIRUXTE',
    afterBegin: 'LHOPIRTE', beforeCompletion: 'LHOPIRTE', afterCompletion: 'LHOPI',
  },
  singleton: {
    construction: '', injection: 'L', onCreate: 'LORUXGSTE', onRemove: 'LORUXGSTE',
    business: 'LOPIRUXGSTE', onTimeout: 'LOPIRUXGSTE',
  },
};
const NEVER_FOR = { container: 'UX', bean: 'R' };
const SYNCHRONIZATION = ['afterBegin', 'beforeCompletion', 'afterCompletion'];

@Injectable()
class Prober {
  readonly allowed: Record<string, Record<string, boolean>> = {};
  constructor(
    private readonly context: SessionContext,
    private readonly transaction: UserTransaction,
    private readonly container: BeanContainer,
  ) {}

  probe(place: string) {
    const { context } = this;
    const call = this.container.currentCall();
    if (!call) return; // Nest is making the view
    const operations = {
      L: () => context.lookup('anything'),
      H: () => context.getEJBLocalHome(),
      O: () => context.getEJBLocalObject(),
      P: () => context.getCallerPrincipal(),
      I: () => context.isCallerInRole('student'),
      R: () => context.getRollbackOnly(),
      U: () => context.getUserTransaction(),
      X: () => this.transaction.getStatus(),
      // These belong to other packages, which ask the call in this way.
      G: () => call.require('getTimerService', 'G'),
      S: () => call.require('timerService', 'S'),
      T: () => call.require('timer', 'T'),
      E: () => call.require('resources', 'E'),
    };
    this.allowed[place] = {};
    for (const [letter, operation] of Object.entries(operations)) {
      try {
        operation();
        this.allowed[place][letter] = true;
      } catch (error) {
        if (!['NAME_NOT_FOUND', 'OPERATION_NOT_ALLOWED'].includes(error.code)) throw error;
        this.allowed[place][letter] = error.code === 'NAME_NOT_FOUND';
      }
    }
  }
}

/** Takes a bean through every place in its row of the table. */
async function probeAll(kind: keyof typeof TABLE, management: 'container' | 'bean') {
  @TransactionManagement(management)
  class Subject {
    constructor(readonly prober: Prober) {
      prober.probe('construction');
    }
    set injected(_: unknown) {
      this.prober?.probe('injection');
    }
  }
  Inject(SessionContext)(Subject.prototype, 'injected');
  for (const place of Object.keys(TABLE[kind]).slice(2)) {
    if (management === 'bean' && SYNCHRONIZATION.includes(place)) continue;
    Subject.prototype[place] = async function (this: Subject) {
      this.prober.probe(place);
    };
    const mayBegin = kind === 'stateful' && management === 'container' && place.startsWith('on');
    if (mayBegin) Transactional('RequiresNew')(Subject.prototype, place);
  }
  ({ stateless: Stateless, stateful: Stateful, singleton: Singleton })[kind]()(Subject);
  @Injectable()
  class Home extends SessionHome(Subject) {}

  const node = await startNode(SQLITE, [Prober, kind === 'stateful' ? Home : Subject]);
  if (kind === 'stateful') {
    const reference = await node.get(Home).create();
    await node.passivate();
    await reference['business']();
    await reference.remove();
  } else {
    await node.get(Subject)['business']();
    const onTimeout = node.get(BeanContainer).beanOf(Subject)!.methods.get('onTimeout')!;
    await onTimeout.run(Call.to(onTimeout, node.get(Subject), []));
  }
  await node.close();
  expect(node.logged.errors).toEqual([]);
  return node.get(Prober).allowed;
}

for (const [kind, rows] of Object.entries(TABLE)) {
  describe.each(['container', 'bean'] as const)(
    `a ${kind} bean under %s management`,
    (management) => {
      let allowed: Prober['allowed'];
      beforeAll(async () => {
        allowed = await probeAll(kind as keyof typeof TABLE, management);
      });

      for (const [place, letters] of Object.entries(rows)) {
        if (management === 'bean' && SYNCHRONIZATION.includes(place)) continue;
        for (const letter of 'LHOPIRUXGSTE') {
          const may = letters.includes(letter) && !NEVER_FOR[management].includes(letter);
          it(`${may ? 'may' : 'may not'} use ${letter} in ${place}`, () => {
            expect(allowed[place][letter]).toBe(may);
          });
        }
      }
    },
  );
}

describe('SessionContext', () => {
  it('gives a stateful bean its home, its reference and, in its callbacks too, its real caller', async () => {
    const callers: string[] = [];
    @Stateful()
    @RolesAllowed('student')
    @RunAs('registrar')
    class Cart {
      constructor(readonly context: SessionContext) {}
      async identity() {
        return [this.context.getEJBLocalHome(), this.context.getEJBLocalObject()];
      }
    }
    for (const name of ['onCreate', 'onActivate', 'onRemove', ...SYNCHRONIZATION]) {
      Cart.prototype[name] = function (this: Cart) {
        callers.push(this.context.getCallerPrincipal().name);
      };
    }
    @Injectable()
    class CartHome extends SessionHome(Cart) {}

    const node = await startNode(SQLITE, [CartHome]);
    const work = async () => {
      const cart = await node.get(CartHome).create();
      await node.passivate();
      const [home, reference] = await node.client.inTransaction(() => cart.identity());
      expect([home === node.get(CartHome), cart.isIdentical(reference)]).toEqual([true, true]);
      await cart.remove();
    };
    await node.as('ada', work, ['student']).finally(node.close);
    expect(callers).toEqual(Array(6).fill('ada'));
  });

  it('gives a stateless bean its view, and answers nobody else', async () => {
    @Stateless()
    class Clerk {
      constructor(readonly context: SessionContext) {}
      async identity() {
        const home = this.context.getEJBLocalHome<{ create(): Promise<Clerk> }>();
        return [await home.create(), this.context.getEJBLocalObject()];
      }
    }
    const node = await startNode(undefined, [Clerk]);
    for (const view of await node.get(Clerk).identity()) expect(view).toBe(node.get(Clerk));
    expect(() => node.get(SessionContext).getEJBLocalObject()).toThrow(IllegalStateException);
    await node.close();
  });
});
