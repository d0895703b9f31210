import { describe, expect, it } from '@jest/globals';
import { BeansModule, EnvEntry, Resource } from '@nest-beans/core';
import { EJBException, NameNotFoundException } from '@nest-beans/exceptions';
import {
  SessionContext,
  SessionHome,
  SessionModule,
  Stateful,
  Stateless,
} from '@nest-beans/session';
import { Transactional, TransactionContext, TransactionsModule } from '@nest-beans/transactions';
import { Injectable, Scope } from '@nestjs/common';
import { closeAfterEach, rejection } from '@test-support';

const boot = closeAfterEach();
const assemble = (assembly, ...providers) =>
  boot({
    imports: [
      BeansModule.forRoot({ assembly }),
      SessionModule.forRoot(),
      TransactionsModule.forRoot(),
    ],
    providers,
  });
const problemsOf = async (assembly, ...providers) =>
  (await rejection(assemble(assembly, ...providers))).problems;

describe('environment entries', () => {
  @Stateless()
  class Shop {
    @EnvEntry() readonly limit: number = 5;
    @EnvEntry('shop/colours') readonly colours: readonly string[] = ['red'];
    constructor(private readonly context: SessionContext) {}

    async settings() {
      return [this.limit, this.colours];
    }
    async lookup(name) {
      return this.context.lookup(name);
    }
    async run(change) {
      change(this);
    }
  }

  it("default to the field's initial value", async () => {
    expect(await (await assemble({}, Shop)).get(Shop).settings()).toEqual([5, ['red']]);
  });

  it("take the deployer's values, in fields and in lookups", async () => {
    const env = { limit: 0, 'java:comp/env/shop/colours': ['blue'], motto: 'Lookups only' };
    const shop = (await assemble({ beans: { Shop: { env } } }, Shop)).get(Shop);
    expect(await shop.settings()).toEqual([0, ['blue']]);
    expect(await shop.lookup('java:comp/env/limit')).toBe(0);
    expect(await shop.lookup('motto')).toBe('Lookups only');
  });

  it('are read-only, all the way down', async () => {
    const shop = (await assemble({}, Shop)).get(Shop);
    for (const change of [(self) => (self.limit = 6), (self) => self.colours.push('green')]) {
      expect((await rejection(shop.run(change))).cause.name).toBe('TypeError');
    }
    expect(await shop.settings()).toEqual([5, ['red']]);
  });

  it('answer an unknown name with the nearest one', async () => {
    const { cause } = await rejection((await assemble({}, Shop)).get(Shop).lookup('limits'));
    expect(cause).toBeInstanceOf(NameNotFoundException);
    expect(cause.message).toMatch(/Did you mean limit\?/);
  });

  it('stop the boot for a wrong type, a misspelt name or a missing value', async () => {
    @Injectable()
    class Mailer {
      @EnvEntry() readonly host!: string;
      @EnvEntry() readonly port!: number;
    }
    const beans = {
      Shop: { env: { limt: 3, 'shop/colours': [1] } },
      Mailer: { env: { port: '25' } },
    };
    expect((await problemsOf({ beans }, Shop, Mailer)).sort()).toEqual([
      "Mailer.host has no value. Give the field a default, or set assembly.beans.Mailer.env['host'].",
      "Mailer.port is of type number, but assembly.beans.Mailer.env['port'] is of type string.",
      expect.stringMatching(/Shop\.colours is of type list of string, but .* list of number/),
      'The assembly sets limt for Shop. Did you mean limit?',
    ]);
  });

  it('reach plain providers of any scope, and stateful beans', async () => {
    @Injectable({ scope: Scope.REQUEST })
    class PerRequest {
      @EnvEntry() readonly size: number = 1;
    }
    @Stateful()
    class Cart {
      @EnvEntry() readonly size: number = 1;
      async read() {
        return this.size;
      }
    }
    @Injectable()
    class CartHome extends SessionHome(Cart) {}
    const beans = { PerRequest: { env: { size: 2 } }, Cart: { env: { size: 3 } } };
    const app = await assemble({ beans }, PerRequest, CartHome);

    expect((await app.resolve(PerRequest)).size).toBe(2);
    expect(await (await app.get(CartHome).create()).read()).toBe(3);
  });

  it("are in place for a plain provider's onModuleInit", async () => {
    let seen;
    @Injectable()
    class Starter {
      @EnvEntry() readonly size: number = 1;
      onModuleInit() {
        seen = this.size;
      }
    }
    await assemble({ beans: { Starter: { env: { size: 2 } } } }, Starter);
    expect(seen).toBe(2);
  });
});

describe('references', () => {
  @Stateless()
  class Post {
    async send() {
      return 'post';
    }
  }
  @Stateless({ name: 'Express' })
  class Courier {
    async send() {
      return 'courier';
    }
  }
  @Stateful()
  class Parcel {}
  @Injectable()
  class ParcelHome extends SessionHome(Parcel) {}
  @Stateless()
  class Office {
    @Resource('ejb/Carrier') private readonly carrier!: Post;
    @Resource('url/Tracking', 'TRACKING') private readonly tracking!: string;
    constructor(private readonly context: SessionContext) {}

    async send() {
      return [await this.carrier.send(), this.tracking];
    }
    async lookup(name) {
      return this.context.lookup(name);
    }
  }
  const providers = [Post, Courier, ParcelHome, Office, { provide: 'TRACKING', useValue: 'a' }];

  it("link to the field's type or the given token by default", async () => {
    expect(await (await assemble({}, ...providers)).get(Office).send()).toEqual(['post', 'a']);
  });

  it("follow the deployer's links to a bean's name, its home, or a token", async () => {
    const references = {
      'ejb/Carrier': 'Express',
      'url/Tracking': 'OTHER',
      'ejb/Parcel': 'Parcel',
    };
    const other = { provide: 'OTHER', useValue: 'b' };
    const app = await assemble({ beans: { Office: { references } } }, ...providers, other);

    expect(await app.get(Office).send()).toEqual(['courier', 'b']);
    expect(await app.get(Office).lookup('java:comp/env/ejb/Parcel')).toBe(app.get(ParcelHome));
  });

  it('stop the boot when they lead nowhere', async () => {
    const beans = { Office: { references: { 'ejb/Carrier': 'Pigeon' } } };
    expect(await problemsOf({ beans }, ...providers)).toEqual([
      expect.stringMatching(/Office refers to ejb\/Carrier, but nothing provides Pigeon/),
    ]);
  });
});

describe('an assembly', () => {
  class Declined extends Error {}

  @Stateless()
  class Teller {
    constructor(private readonly transaction: TransactionContext) {}
    @Transactional('Mandatory')
    async decorated() {
      return this.transaction.isActive();
    }
    async named() {
      return this.transaction.isActive();
    }
    async decline(outcomes) {
      this.transaction.afterCompletion((outcome) => outcomes.push(outcome));
      throw new Declined();
    }
  }

  it('overrides attributes: a name beats the wildcard, which beats a decorator', async () => {
    const methods = { named: { transaction: 'Required' }, '*': { transaction: 'NotSupported' } };
    const teller = (await assemble({ beans: { Teller: { methods } } }, Teller)).get(Teller);
    expect([await teller.decorated(), await teller.named()]).toEqual([false, true]);
  });

  it("reaches a decorated plain provider's undecorated methods", async () => {
    @Injectable()
    class Plain {
      constructor(private readonly transaction: TransactionContext) {}
      @Transactional()
      async decorated() {}
      async other() {
        return this.transaction.isActive();
      }
    }
    const beans = { Plain: { methods: { other: { transaction: 'Required' } } } };
    expect(await (await assemble({ beans }, Plain)).get(Plain).other()).toBe(true);
  });

  it.each([
    [undefined, EJBException, 'rolled-back'],
    [{ Declined: {} }, Declined, 'committed'],
    [{ Declined: { rollback: true } }, Declined, 'rolled-back'],
  ])('designates application exceptions: %j', async (applicationExceptions, type, outcome) => {
    const outcomes = [];
    const teller = (await assemble({ applicationExceptions }, Teller)).get(Teller);
    expect(await rejection(teller.decline(outcomes))).toBeInstanceOf(type);
    expect(outcomes).toEqual([outcome]);
  });

  it.each([
    [{ Teler: {} }, /names Teler, but no bean .* Did you mean Teller\?/],
    [
      { Teller: { methods: { nammed: {} } } },
      /Teller\.nammed is not a method.*Did you mean named\?/,
    ],
    [
      { Teller: { methods: { named: { transaction: 'Nested' } } } },
      /cannot take transaction: 'Nested'/,
    ],
    [{ Teller: { methods: { named: null } } }, /Teller\.named takes an object, not null/],
    [{ Teller: { method: {} } }, /has no option method\. Did you mean methods\?/],
    [{ Teller: { env: null } }, /cannot take env: null/],
    [{ Teller: { methods: { '*': { roles: ['a'] } } } }, /needs SecurityModule/],
  ])('stops the boot for %j', async (beans, problem) => {
    expect(await problemsOf({ beans }, Teller)).toEqual([expect.stringMatching(problem)]);
  });
});
