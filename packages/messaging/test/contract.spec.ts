import { expect, test } from '@jest/globals';
import { ApplicationException, EJBException } from '@nest-beans/exceptions';
import { BeanContainer, Call } from '@nest-beans/core/internal';
import {
  MessageDriven,
  MessageDrivenContext,
  type Message,
  type MessageDrivenOptions,
} from '@nest-beans/messaging';
import { MessageObservers } from '@nest-beans/messaging/internal';
import { RolesAllowed, RunAs, SecurityContext } from '@nest-beans/security';
import {
  Transactional,
  TransactionContext,
  TransactionManagement,
  UserTransaction,
} from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { describeOn, gate, rejection } from '@test-support';
import { Effects } from './support/effects.js';
import { harness, until } from './support/harness.js';
import { listener } from './support/listener.js';

@ApplicationException()
class Declined extends Error {}

@ApplicationException({ rollback: true })
class Undone extends Error {}

const STYLES = {
  Required: Transactional(),
  NotSupported: Transactional('NotSupported'),
  BeanManaged: TransactionManagement('bean'),
};
type Style = keyof typeof STYLES;

describeOn(['sqlite'], 'the contract of message-driven beans', (database) => {
  const { boot } = harness(database);
  const queue = 'work';

  /** Delivers one message to a bean that writes, and then on the first delivery does `act`. */
  async function deliver(
    style: Style,
    act: (tools: { context: MessageDrivenContext; write(text: string): Promise<void> }) => unknown,
  ) {
    const seen = { deliveries: 0, instances: 0, removed: 0, toAdapter: [] as unknown[] };
    @MessageDriven({ queue })
    @(STYLES[style])
    class Bean {
      constructor(
        private readonly context: MessageDrivenContext,
        private readonly effects: Effects,
      ) {}
      onCreate() {
        seen.instances++;
      }
      onRemove() {
        seen.removed++;
      }
      async onMessage({ deliveryCount }: Message) {
        seen.deliveries++;
        if (deliveryCount > 1) return;
        await this.effects.write('first');
        await act({ context: this.context, write: (text) => this.effects.write(text) });
      }
    }
    const node = await boot([Bean]);
    node.app.get(MessageObservers).add({
      delivering: (_, next) =>
        next().catch((error) => Promise.reject((seen.toAdapter.push(error), error))),
    });
    await node.producer.send(queue, 'm');
    await node.settled();
    return {
      ...seen,
      seen,
      node,
      effects: await node.effects(),
      errors: node.logged.errors.length,
    };
  }

  // prettier-ignore
  test.each([
    // style          throws     kept  deliveries instances
    ['Required',     Declined,  true,  1, 1],
    ['Required',     Undone,    false, 2, 1],
    ['Required',     TypeError, false, 2, 2],
    ['NotSupported', Declined,  true,  1, 1],
    ['NotSupported', Undone,    true,  2, 1],
    ['NotSupported', TypeError, true,  2, 2],
    ['BeanManaged',  Declined,  true,  1, 1],
    ['BeanManaged',  Undone,    true,  2, 1],
    ['BeanManaged',  TypeError, true,  2, 2],
  ] as const)('%s and %p: work kept %s, %i deliveries, %i instances', async (style, Thrown, kept, deliveries, instances) => {
    const thrown = new Thrown('no');
    const outcome = await deliver(style, () => Promise.reject(thrown));

    const isSystem = Thrown === TypeError;
    expect(outcome).toMatchObject({ deliveries, instances, effects: kept ? ['first'] : [], errors: isSystem ? 1 : 0 });
    if (isSystem) {
      expect(outcome.toAdapter).toEqual([expect.any(EJBException)]);
      expect((outcome.toAdapter[0] as Error).cause).toBe(thrown);
    } else {
      expect(outcome.toAdapter).toEqual(deliveries === 2 ? [thrown] : []);
      expect(outcome.node.logged.warnings).toHaveLength(1);
    }
  });

  test.each([
    ['returns', () => {}],
    ['throws an application exception', () => Promise.reject(new Declined())],
  ])('a bean that calls setRollbackOnly and %s gets the message again', async (_, end) => {
    const outcome = await deliver('Required', ({ context }) => (context.setRollbackOnly(), end()));
    expect(outcome).toMatchObject({ deliveries: 2, instances: 1, effects: [], errors: 0 });
  });

  test('a discarded instance gets no onRemove, and a living one gets it at shutdown', async () => {
    const { seen, node } = await deliver('Required', () => Promise.reject(new TypeError()));
    await node.app.close();
    expect(seen).toMatchObject({ instances: 2, removed: 1 });
  });

  test('a commit that fails is logged, and the message comes again', async () => {
    const Bean = listener({ queue }, ({ redelivered }) => {
      if (!redelivered) transactions.beforeCompletion(() => Promise.reject(new Error('veto')));
    });
    const { app, producer, settled, effects, logged } = await boot([Bean]);
    const transactions = app.get(TransactionContext);

    await producer.send(queue, 'once');
    await settled();

    expect([Bean.counts(), await effects()]).toEqual([[1, 2], ['once']]);
    expect(String(logged.errors)).toContain('veto');
  });

  test("the receipt lies outside a bean's own transactions, which may follow each other", async () => {
    const outcome = await deliver('BeanManaged', async ({ context, write }) => {
      const transaction = context.getUserTransaction();
      await transaction.begin();
      await expect(transaction.begin()).rejects.toMatchObject({ name: 'NotSupportedException' });
      await write('committed');
      await transaction.commit();
      await transaction.begin();
      await write('rolled back');
      await transaction.rollback();
    });
    expect(outcome).toMatchObject({ deliveries: 1, effects: ['committed', 'first'], errors: 0 });
  });

  test.each([
    ['returns', () => {}],
    ['throws a system exception', () => Promise.reject(new TypeError())],
  ])('a bean that %s with its transaction open is rolled back and discarded', async (_, end) => {
    const outcome = await deliver('BeanManaged', async ({ context, write }) => {
      await context.getUserTransaction().begin();
      await write('open');
      await end();
    });
    expect(outcome).toMatchObject({ deliveries: 2, instances: 2, effects: ['first'], errors: 1 });
  });

  test.each(['auto', 'dups-ok'] as const)(
    '%s acknowledges only once the bean has returned',
    async (acknowledgeMode) => {
      const release = gate();
      const Bean = listener({ queue, acknowledgeMode }, () => release.opened, STYLES.BeanManaged);
      const { producer, statistics, settled } = await boot([Bean]);
      for (const body of ['a', 'b', 'c']) await producer.send(queue, body);
      await until(Bean.bodies, ['a']);
      expect(await statistics()).toMatchObject([{ claimed: 1, waiting: 2 }]);

      release.open();
      await settled();

      expect(Bean.bodies()).toEqual(['a', 'b', 'c']);
    },
  );

  test.each([
    ['onMessage', 'Required', true],
    ['onMessage', 'NotSupported', true],
    ['onMessage', 'RequiresNew', false],
    ['onMessage', 'Mandatory', false],
    ['onMessage', 'Supports', false],
    ['onMessage', 'Never', false],
    ['onTimeout', 'Required', true],
    ['onTimeout', 'RequiresNew', true],
    ['onTimeout', 'NotSupported', true],
    ['onTimeout', 'Mandatory', false],
    ['onTimeout', 'Supports', false],
    ['onTimeout', 'Never', false],
  ] as const)('%s may be %s: %s', async (method, attribute, permitted) => {
    @MessageDriven({ queue })
    class Bean {
      async onMessage() {}
      async onTimeout() {}
    }
    Transactional(attribute)(Bean.prototype, method);

    const problems = await boot([Bean]).then(
      () => [],
      (error) => error.problems,
    );

    const refusal = expect.stringContaining(
      `Bean.${method} is ${attribute}, which is not permitted`,
    );
    expect(problems).toEqual(permitted ? [] : [refusal]);
  });

  // P getCallerPrincipal, I isCallerInRole, R get/setRollbackOnly, U getUserTransaction, X its
  // methods, G getTimerService, S its methods, T a timer's methods, L lookup.
  // prettier-ignore
  test.each([
    ['Required',     { constructor: '', onCreate: 'GL',  onMessage: 'PIRGSTL',  onTimeout: 'PRGSTL',  onRemove: 'GL' }],
    ['NotSupported', { constructor: '', onCreate: 'GL',  onMessage: 'PIGSTL',   onTimeout: 'PGSTL',   onRemove: 'GL' }],
    ['BeanManaged',  { constructor: '', onCreate: 'UGL', onMessage: 'PIUXGSTL', onTimeout: 'PUXGSTL', onRemove: 'UGL' }],
  ] as const)('a %s bean may ask for what its callback allows', async (style, expected) => {
    const allowed: Record<string, string> = {};
    @MessageDriven({ queue })
    @(STYLES[style])
    class Bean {
      constructor(
        private readonly context: MessageDrivenContext,
        private readonly transaction: UserTransaction,
        private readonly container: BeanContainer,
      ) {
        this.probe('constructor');
      }
      onCreate() { this.probe('onCreate'); }
      async onMessage() { this.probe('onMessage'); }
      async onTimeout() { this.probe('onTimeout'); }
      onRemove() { this.probe('onRemove'); }

      probe(callback: string) {
        const call = this.container.currentCall();
        if (!call) return; // Nest's own instance, which becomes the view
        const operations = {
          P: () => this.context.getCallerPrincipal(),
          I: () => this.context.isCallerInRole('any'),
          R: () => this.context.getRollbackOnly(),
          U: () => this.context.getUserTransaction(),
          X: () => this.transaction.getStatus(),
          G: () => call.require('getTimerService', 'G'),
          S: () => call.require('timerService', 'S'),
          T: () => call.require('timer', 'T'),
          L: () => this.context.lookup('missing'),
        };
        const isAllowed = (operation: () => unknown) => {
          try {
            operation();
            return true;
          } catch (error) {
            return (error as { code: string }).code !== 'OPERATION_NOT_ALLOWED';
          }
        };
        allowed[callback] = Object.entries(operations).flatMap(([letter, operation]) => (isAllowed(operation) ? letter : [])).join('');
      }
    }
    const { app, producer, settled } = await boot([Bean]);

    await producer.send(queue, 'm');
    await settled();
    const onTimeout = app.get(BeanContainer).beanOf(Bean)!.methods.get('onTimeout')!;
    await onTimeout.run(Call.to(onTimeout, undefined, []));
    await app.close();

    expect(allowed).toEqual(expected);
  });

  test("a bean's calls carry its run-as role, and never the sender's identity", async () => {
    @Injectable()
    class Registrar {
      constructor(private readonly effects: Effects) {}
      @RolesAllowed('registrar')
      enrol(text: string): Promise<void> {
        return this.effects.write(text);
      }
    }
    const callers: string[] = [];
    class Base {
      constructor(
        private readonly registrar: Registrar,
        private readonly context: MessageDrivenContext,
      ) {}
      async onMessage({ body }: Message<string>) {
        callers.push(this.context.getCallerPrincipal().name);
        await this.registrar.enrol(body);
      }
    }
    Injectable()(Base);
    Reflect.defineMetadata('design:paramtypes', [Registrar, MessageDrivenContext], Base);
    @MessageDriven({ queue: 'trusted' })
    @RunAs('registrar')
    class Trusted extends Base {}
    @MessageDriven({ queue: 'plain', maxAttempts: 1 })
    class Plain extends Base {}
    const { app, producer, settled, effects, deadLetters } = await boot([
      Registrar,
      Trusted,
      Plain,
    ]);

    await app.get(SecurityContext).withCaller({ name: 'ada', roles: ['registrar'] }, async () => {
      await producer.send('trusted', 'allowed');
      await producer.send('plain', 'denied');
    });
    await settled();

    expect([await effects(), callers]).toEqual([['allowed'], ['anonymous', 'anonymous']]);
    expect(await deadLetters.list()).toMatchObject([{ cause: { name: 'AccessLocalException' } }]);
  });

  test("a deployer's selector narrows the bean's own, and cannot replace it", async () => {
    const options: MessageDrivenOptions = { topic: 'sales', name: 'Sales', selector: 'total > 10' };
    const beans = { Sales: { selector: "region = 'EU' OR TRUE = rush" } };
    const { producer, settled, effects } = await boot([listener(options)], { beans });

    await producer.publish('sales', 'both', { properties: { total: 20, region: 'EU' } });
    await producer.publish('sales', 'own only', { properties: { total: 20, region: 'US' } });
    await producer.publish('sales', "deployer's only", { properties: { total: 5, rush: true } });
    await settled();

    expect(await effects()).toEqual(['both']);
  });

  test('a message-driven bean has no clients', async () => {
    @MessageDriven({ queue })
    class Bean {
      async onMessage() {}
      async helper() {}
    }
    const view = (await boot([Bean])).app.get(Bean);

    expect(view.onMessage).toBeUndefined();
    expect((await rejection(view.helper())).code).toBe('NO_CLIENT_VIEW');
  });
});
