import { bootBeans } from '@nest-beans/testing';
import { DataSource } from 'typeorm';
import { ANN, BasketHome, Counter, HOUR, Mail, providers, PurchaseHome } from './shop.js';
import { Shop, WishesHome } from './shop.js';

/** What a user does every day, written once for whichever runner is passed in. */
export function describeEverydayUse({ describe, it, expect, beforeAll, afterEach, afterAll }) {
  describe('an application under test', () => {
    const start = new Date('2031-03-01T09:00:00Z');
    let beans;
    const buy = (id) => beans.as(ANN, () => beans.get(Shop).buy(id));
    const statuses = () => beans.get(PurchaseHome).statuses();

    beforeAll(async () => {
      beans = await bootBeans({ providers, now: start });
    }, 120_000);
    afterEach(() => beans.reset());
    afterAll(() => beans.close());

    it('has the tables of the homes and of what their relations lead to', async () => {
      const tables = beans.get(DataSource).entityMetadatas.map(({ tableName }) => tableName);
      expect(tables.sort()).toEqual(['courier', 'purchase']);
    });

    it('calls as a principal, and otherwise as nobody', async () => {
      const denied = { name: 'AccessLocalException' };
      await expect(beans.get(Shop).buy('a')).rejects.toMatchObject(denied);
      await expect(beans.as('bob', () => beans.get(Shop).buy('a'))).rejects.toMatchObject(denied);
      await buy('a');
      expect((await beans.get(PurchaseHome).findByPrimaryKey('a')).buyer).toBe('ann');
    });

    it('really commits, so that after-commit hooks run', async () => {
      await buy('a');
      expect(beans.get(Mail).sent).toEqual(['Thank you, ann']);
    });

    it('delivers messages when told to, and once', async () => {
      await buy('a');
      expect(await statuses()).toEqual(['new']);
      expect(await beans.drainMessages()).toEqual([
        {
          listener: 'Packer',
          destination: 'purchases',
          body: { id: 'a' },
          attempt: 1,
          outcome: 'done',
        },
      ]);
      expect(await statuses()).toEqual(['packed']);
      expect(await beans.drainMessages()).toEqual([]);
    });

    it('fires a timer when the clock reaches it, and no sooner', async () => {
      await buy('a');
      expect(await beans.advanceTimers(HOUR - 1)).toEqual([]);
      const dueAt = new Date(start.getTime() + HOUR);
      expect(await beans.advanceTimers(1)).toEqual([
        { callback: 'Shop.onTimeout', dueAt, attempt: 1, outcome: 'done' },
      ]);
      expect(beans.now).toEqual(dueAt);
      expect(await statuses()).toEqual(['expired']);
    });

    it('passivates a conversation, which its next call restores', async () => {
      const basket = await beans.get(BasketHome).create();
      await basket.add('tea');
      await beans.passivate();
      expect(await basket.contents()).toEqual({ items: ['tea'], activations: 1 });
    });

    it('undoes rows, messages, timers, conversations, singletons and the clock', async () => {
      await buy('a');
      await beans.advanceTimers(5);
      await beans.get(Counter).next();
      const basket = await (await beans.get(BasketHome).create()).getHandle();
      const wishes = await (await beans.get(WishesHome).create()).getHandle();

      await beans.reset();

      const gone = { name: 'NoSuchObjectLocalException' };
      expect(beans.now).toEqual(start);
      expect(await statuses()).toEqual([]);
      expect(await beans.drainMessages()).toEqual([]);
      expect(await beans.advanceTimers(2 * HOUR)).toEqual([]);
      expect(await beans.get(Counter).next()).toBe(1);
      await expect(beans.get(BasketHome).fromHandle(basket)).rejects.toMatchObject(gone);
      await expect(beans.get(WishesHome).fromHandle(wishes)).rejects.toMatchObject(gone);
    });

    it('keeps what is stored across a restart, and nothing else', async () => {
      await buy('a');
      await beans.advanceTimers(HOUR - 1);
      await beans.get(Counter).next();
      const wishes = await beans.get(WishesHome).create();
      await wishes.add('a pony');
      const handle = await wishes.getHandle();

      await beans.restart();

      expect(await beans.get(Counter).next()).toBe(1);
      expect(await (await beans.get(WishesHome).fromHandle(handle)).add('hay')).toBe(2);
      expect(await beans.drainMessages()).toHaveLength(1);
      expect(await beans.advanceTimers(1)).toHaveLength(1);
    });
  });
}
