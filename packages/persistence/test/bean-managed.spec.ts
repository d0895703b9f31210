import { beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import {
  DuplicateKeyException,
  NoSuchEntityException,
  NoSuchObjectLocalException,
  ObjectNotFoundException,
} from '@nest-beans/exceptions';
import { EntityBean, EntityHome, type LoadOptions } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { describeEachDatabase } from '@test-support';
import { Column, DataSource, Entity, PrimaryColumn } from 'typeorm';
import { useApplication, verbs } from './support/persistence-app.js';

@EntityBean({ persistence: 'bean', key: 'id' })
class Wallet {
  id!: number;
  balance = 0;
  tags: string[] = [];

  constructor(private readonly db: DataSource) {}

  async onCreate() {
    await this.db
      .sql`INSERT INTO wallet VALUES (${this.id}, ${this.balance}, ${JSON.stringify(this.tags)})`;
  }
  async onLoad({ lock }: LoadOptions) {
    const locking = lock && this.db.options.type !== 'better-sqlite3' ? 'FOR UPDATE' : '';
    const [row] = await this.db.sql`SELECT * FROM wallet WHERE id = ${this.id} ${() => locking}`;
    if (!row) throw new NoSuchEntityException();
    this.balance = row.balance;
    this.tags = JSON.parse(row.tags);
  }
  async onStore() {
    await this.db
      .sql`UPDATE wallet SET balance = ${this.balance}, tags = ${JSON.stringify(this.tags)} WHERE id = ${this.id}`;
  }
  async onRemove() {
    await this.db.sql`DELETE FROM wallet WHERE id = ${this.id}`;
  }
  async deposit(amount: number) {
    return (this.balance += amount);
  }
}

@EntityBean()
@Entity()
class Purse {
  @PrimaryColumn() id!: number;
  @Column() balance: number = 0;
  @Column('simple-json') tags: string[] = [];

  async deposit(amount: number) {
    return (this.balance += amount);
  }
}

const keysOf = async (db, table, least) =>
  (await db.sql`SELECT id FROM ${() => table} WHERE balance >= ${least} ORDER BY id`).map(
    ({ id }) => id,
  );

@Injectable()
class WalletHome extends EntityHome(Wallet) {
  readonly findRich = this.finder<[least: number]>((least) => keysOf(this.db, 'wallet', least));
  constructor(private readonly db: DataSource) {
    super();
  }
}

@Injectable()
class PurseHome extends EntityHome(Purse) {
  readonly findRich = this.finder<[least: number]>((least) => keysOf(this.db, 'purse', least));
  constructor(private readonly db: DataSource) {
    super();
  }
}

describeEachDatabase('callers cannot tell the two kinds of persistence apart', (db) => {
  const app = useApplication(db, { entities: [Purse], providers: [WalletHome, PurseHome] });
  beforeAll(() =>
    app.sql('CREATE TABLE wallet (id integer PRIMARY KEY, balance integer, tags text)'),
  );
  beforeEach(() => app.sql('DELETE FROM wallet'));

  describe.each([
    ['wallet', WalletHome],
    ['purse', PurseHome],
  ])('with a %s', (table, Home) => {
    const home = () => app.get(Home);
    const stored = () => app.sql(`SELECT id, balance, tags FROM ${table} ORDER BY id`);
    beforeEach(() => home().createAll([{ id: 1, balance: 10 }, { id: 2 }]));

    it('stores changes at commit, and none after a rollback', async () => {
      const work = async () => {
        const [one, two] = await Promise.all([1, 2].map((id) => home().findByPrimaryKey(id)));
        await one.deposit(1);
        two.tags.push('x');
      };
      await app.tx(work);
      await expect(
        app.tx(() =>
          work()
            .then(stored)
            .then(() => Promise.reject(new Error('no'))),
        ),
      ).rejects.toThrow('no');
      expect(await stored()).toEqual([
        { id: 1, balance: 11, tags: '[]' },
        { id: 2, balance: 0, tags: '["x"]' },
      ]);
    });

    it('writes nothing for an entity that is only read', async () => {
      const read = async () => JSON.stringify(await home().findByPrimaryKey(1));
      const statements = await app.statementsOf(async () =>
        expect(await app.tx(read)).toBe('{"id":1,"balance":10,"tags":[]}'),
      );
      expect(verbs(statements)).toEqual(['SELECT']);
    });

    it('finds pending changes, and gives one object for each key', async () => {
      await app.tx(async () => {
        const [two, again] = await Promise.all([2, '2'].map((id) => home().findByPrimaryKey(id)));
        two.balance = 50;
        expect(
          (await home().findRich(20)).map((found) => found === two && found === again),
        ).toEqual([true]);
        expect((await home().findRich.with({ offset: 1 })(0)).map(({ id }) => id)).toEqual([2]);
      });
    });

    it('keeps a change that another branch makes during a flush', async () => {
      await app.tx(async () => {
        const one = await home().findByPrimaryKey(1);
        one.balance = 11;
        const flushing = stored();
        for (let i = 0; i < 30; i++) one.balance += await Promise.resolve(1);
        await flushing;
      });
      expect((await stored())[0].balance).toBe(41);
    });

    it('reports duplicates, missing entities, removed ones and changes that come too late', async () => {
      await expect(home().create({ id: 1 })).rejects.toThrow(DuplicateKeyException);
      await expect(home().findByPrimaryKey(3)).rejects.toThrow(ObjectNotFoundException);
      const one = await app.tx(async () => {
        const found = await home().findByPrimaryKey(1);
        expect(() => (found.id = 5)).toThrow('part of the key');
        await home().remove(2);
        await expect(home().reference(2).deposit(1)).rejects.toThrow(NoSuchObjectLocalException);
        return found;
      });
      expect(() => (one.balance = 1)).toThrow('has ended');
      expect(await stored()).toHaveLength(1);
    });

    it('loses no update under a write lock', async () => {
      await Promise.all(
        Array.from({ length: 20 }, () => home().reference(2, { lock: 'write' }).deposit(1)),
      );
      expect((await stored())[1].balance).toBe(20);
    });
  });
});
