import { beforeEach, expect, it } from '@jest/globals';
import { BeansModule, EnvEntry } from '@nest-beans/core';
import { BeanContainer } from '@nest-beans/core/internal';
import {
  AccessLocalException,
  ApplicationException,
  EJBException,
  NoSuchObjectLocalException,
  TransactionRequiredLocalException,
} from '@nest-beans/exceptions';
import { EntityBean, EntityContext, EntityHome } from '@nest-beans/persistence';
import { SAVED_REFERENCE } from '@nest-beans/core/internal';
import { EntityDirectory } from '@nest-beans/persistence/internal';
import { RolesAllowed, SecurityContext, SecurityModule } from '@nest-beans/security';
import { Transactional } from '@nest-beans/transactions';
import { Inject, Injectable } from '@nestjs/common';
import { describeEachDatabase, rejection } from '@test-support';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { causesOf, useApplication } from './support/persistence-app.js';

@ApplicationException({ rollback: true })
class Overdrawn extends Error {}

@EntityBean()
@Entity()
class Account {
  @PrimaryColumn() id!: number;
  @Column({ default: 0 }) balance!: number;
  @Inject(EntityContext) private readonly context!: EntityContext;
  @EnvEntry() private readonly overdraft: number = 0;

  getBalance() {
    return this.balance;
  }
  async deposit(amount: number) {
    this.balance += amount;
    if (this.balance < -this.overdraft) throw new Overdrawn();
  }
  @RolesAllowed('manager')
  async wipe() {
    this.balance = 0;
  }
  async wipeThroughThis() {
    await this.wipe();
  }
  async freeze() {
    this.balance = -1;
  }
  @Transactional('Mandatory')
  async post() {
    this.balance++;
  }
  async crash() {
    this.balance = 99;
    throw new Error('broken');
  }
  async loop() {
    return this.context.getEJBLocalObject<Account>().getBalance();
  }
  async whoCalls() {
    return this.context.getCallerPrincipal().name;
  }
  onTimeout(interest: number) {
    this.balance += interest;
  }
}

@EntityBean({ reentrant: true })
@RolesAllowed('auditor')
@Entity()
class Ledger {
  @PrimaryColumn() id!: number;

  async visit(next?) {
    return next ? next() : 'inside';
  }
}

@Injectable()
class AccountHome extends EntityHome(Account) {
  readonly findAll = this.finder('SELECT OBJECT(a) FROM Account a');
  @RolesAllowed('manager') readonly findRich = this.finder(
    'SELECT OBJECT(a) FROM Account a WHERE a.balance > 5',
  );
  readonly total = this.select<[], number>('SELECT SUM(a.balance) FROM Account a', {
    returns: 'single',
  });
}

@Injectable()
class LedgerHome extends EntityHome(Ledger) {
  readonly findAll = this.finder('SELECT OBJECT(l) FROM Ledger l');
}

const assembly = {
  beans: {
    Account: {
      env: { overdraft: 5 },
      methods: {
        '*': { transaction: 'Required' },
        post: { transaction: 'Mandatory' },
        freeze: { roles: ['manager'] },
      },
    },
  },
};

describeEachDatabase('references', (db) => {
  const app = useApplication(db, {
    entities: [Account, Ledger],
    providers: [AccountHome, LedgerHome],
    imports: [SecurityModule.forRoot(), BeansModule.forRoot({ assembly })],
  });
  const accounts = () => app.get(AccountHome);
  const as = (role, work) =>
    app.get(SecurityContext).withCaller({ name: 'ann', roles: [role] }, work);
  let account;
  beforeEach(async () => {
    account = accounts().reference(await accounts().create({ id: 1, balance: 10 }));
  });

  it("run each call in a transaction of its own, or in the caller's", async () => {
    await account.deposit(5);
    await expect(account.deposit(-21)).rejects.toThrow(Overdrawn);
    await account.deposit(-20);
    await app.tx(async () => {
      await account.post();
      expect((await accounts().findByPrimaryKey(1)).balance).toBe(-4);
    });
    await expect(account.post()).rejects.toThrow(TransactionRequiredLocalException);
    expect(await account.getBalance()).toBe(-4);
  });

  it('roll back and wrap a system exception', async () => {
    const error = await rejection(account.crash());
    expect([error.constructor, error.cause.message]).toEqual([EJBException, 'broken']);
    expect(await account.getBalance()).toBe(10);
  });

  it('lose no update when they take the write lock', async () => {
    const locking = accounts().reference(1, { lock: 'write' });
    await Promise.all(Array.from({ length: 20 }, () => locking.deposit(1)));
    expect(await account.getBalance()).toBe(30);
  });

  it('check permissions however the method is reached', async () => {
    const direct = (name) => app.tx(async () => (await accounts().findByPrimaryKey(1))[name]());
    for (const call of [
      account.wipe,
      account.freeze,
      account.wipeThroughThis,
      () => direct('wipe'),
      () => direct('freeze'),
      accounts().findRich,
    ]) {
      const error = await rejection(as('teller', () => call.call(account)));
      expect(causesOf(error).at(-1)).toBeInstanceOf(AccessLocalException);
    }
    expect(await as('manager', accounts().findRich)).toHaveLength(1);
    await as('manager', () => direct('wipe'));
    expect([await account.getBalance(), await as('teller', () => account.whoCalls())]).toEqual([
      0,
      'ann',
    ]);
  });

  it("apply an entity's class-level permission to its home", async () => {
    const ledgers = app.get(LedgerHome);
    await as('auditor', () => ledgers.create({ id: 1 }));
    for (const call of [
      () => ledgers.create({ id: 2 }),
      () => ledgers.findByPrimaryKey(1),
      ledgers.findAll,
      () => ledgers.query('SELECT l.id FROM Ledger l'),
      () => ledgers.reference(1).visit(),
      () => ledgers.reference(1).remove(),
    ]) {
      await expect(as('teller', call)).rejects.toThrow(AccessLocalException);
    }
  });

  it('refuse a loopback unless the entity is reentrant, but not concurrent calls', async () => {
    expect(causesOf(await rejection(account.loop())).map(({ code }) => code)).toContain(
      'REENTRANT_CALL',
    );
    await app.tx(() => Promise.all([account.deposit(1), account.deposit(1)]));
    expect(await account.getBalance()).toBe(12);
    await as('auditor', async () => {
      const ledger = app.get(LedgerHome).reference(await app.get(LedgerHome).create({ id: 1 }));
      expect(await ledger.visit(() => ledger.visit())).toBe('inside');
    });
  });

  it('know their identity, hide fields and callbacks, and fail once the entity is gone', async () => {
    expect([account.getPrimaryKey(), account.balance, account.onTimeout]).toEqual([
      1,
      undefined,
      undefined,
    ]);
    const others = [
      accounts().reference('1'),
      await accounts().findByPrimaryKey(1),
      accounts().reference(2),
      app.get(LedgerHome).reference(1),
    ];
    expect(others.map((other) => account.isIdentical(other))).toEqual([true, true, false, false]);
    await account.remove();
    await expect(account.getBalance()).rejects.toThrow(NoSuchObjectLocalException);
    await expect(account.remove()).rejects.toThrow(NoSuchObjectLocalException);
  });

  it('never change an entity that has outlived its transaction', async () => {
    const detached = await accounts().findByPrimaryKey(1);
    expect(causesOf(await rejection(detached.deposit(1))).at(-1).code).toBe('ENTITY_DETACHED');
    expect([detached.getBalance(), await account.getBalance()]).toEqual([10, 10]);
  });

  it('can be saved, described and called by other packages', async () => {
    const { home, key } = account[SAVED_REFERENCE];
    const [provider] = app.get(BeanContainer).beans.find(({ name }) => name === home).providers;
    expect(provider.reference(key).isIdentical(account)).toBe(true);

    const directory = app.get(EntityDirectory);
    expect(directory.homes.find(({ entity }) => entity.name === 'Account').finders).toEqual([
      'findAll',
      'findRich',
    ]);
    const call = directory.callTo(directory.addressOf(account), 'onTimeout', [3]);
    await call.method.run(call);
    expect(await accounts().total()).toBe(13);

    const removed = [];
    directory.onRemoval(async (address) => removed.push([address, await accounts().total()]));
    await account.remove();
    expect(removed).toEqual([[{ entity: 'Account', key: 1, id: '1' }, null]]);
  });
});
