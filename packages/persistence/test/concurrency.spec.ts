import { beforeEach, describe, expect, it } from '@jest/globals';
import {
  DuplicateKeyException,
  ObjectNotFoundException,
  UpdateConflictException,
} from '@nest-beans/exceptions';
import { EntityBean, EntityHome } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { barrier, describeEachDatabase, describeOn, rejection } from '@test-support';
import { Column, Entity, PrimaryColumn, VersionColumn } from 'typeorm';
import { useApplication } from './support/persistence-app.js';
import { CourseHome, TeacherHome, university } from './support/university.js';

@EntityBean()
@Entity()
class Account {
  @PrimaryColumn() id!: number;
  @Column() balance!: number;
  @Column({ default: 'ann' }) owner!: string;
}

@EntityBean()
@Entity()
class Versioned {
  @PrimaryColumn() id!: number;
  @Column() balance!: number;
  @Column({ default: 'ann' }) owner!: string;
  @VersionColumn() version!: number;
}

@Injectable()
class AccountHome extends EntityHome(Account) {}
@Injectable()
class VersionedHome extends EntityHome(Versioned) {}

const parts = { entities: [Account, Versioned], providers: [AccountHome, VersionedHome] };
const KINDS = [
  ['account', AccountHome],
  ['versioned', VersionedHome],
];
const times = (count, work) => Promise.allSettled(Array.from({ length: count }, (_, i) => work(i)));
const failures = (outcomes) => outcomes.flatMap(({ reason }) => reason ?? []);

describeEachDatabase('200 concurrent transfers', (db) => {
  const app = useApplication(db, parts);

  describe.each(KINDS)('between two rows of %s', (table, Home) => {
    beforeEach(() =>
      app.get(Home).createAll([
        { id: 1, balance: 1000 },
        { id: 2, balance: 0 },
      ]),
    );
    const transfer = (options?) => async () => {
      const from = await app.get(Home).findByPrimaryKey(1, options);
      const to = await app.get(Home).findByPrimaryKey(2, options);
      from.balance -= 1;
      to.balance += 1;
    };
    const balances = async () =>
      (await app.sql(`SELECT balance FROM ${table} ORDER BY id`)).map((row) => row.balance);

    it('arrive exactly as often as they are reported done', async () => {
      const failed = failures(await times(200, () => app.tx(transfer())));
      expect(failed.filter((error) => error.code !== 'UPDATE_CONFLICT')).toEqual([]);
      const done = 200 - failed.length;
      expect(done).toBeGreaterThan(0);
      expect(await balances()).toEqual([1000 - done, done]);
    });

    it('all arrive with a write lock', async () => {
      expect(failures(await times(200, () => app.tx(transfer({ lock: 'write' }))))).toEqual([]);
      expect(await balances()).toEqual([800, 200]);
    });

    it('all arrive with retries', async () => {
      expect(failures(await times(20, () => app.retried(transfer())))).toEqual([]);
      expect(await balances()).toEqual([980, 20]);
    });
  });
});

describeEachDatabase('a plain statement on the row of an entity', (db) => {
  const app = useApplication(db, parts);
  const home = () => app.get(AccountHome);
  const addFive = () => app.dataSource().getRepository(Account).increment({ id: 1 }, 'balance', 5);
  const stored = () => app.sql('SELECT balance, owner FROM account WHERE id = 1');
  const existing = async (options?) => {
    await app.sql(`INSERT INTO account VALUES (1, 10, 'ann')`);
    return home().findByPrimaryKey(1, options);
  };

  describe.each([
    ['read', () => existing()],
    ['locked', () => existing({ lock: 'write' })],
    ['created', () => home().create({ id: 1, balance: 10 })],
    ['changed', async () => Object.assign(await existing(), { balance: 20 })],
  ])('that the transaction has %s', (how, obtain) => {
    const start = how === 'changed' ? 20 : 10;
    const after = (work) =>
      app.tx(async () => {
        const account = await obtain();
        await addFive();
        await work(account);
      });

    it('is never overwritten unnoticed', async () => {
      await expect(after((account) => account.balance++)).rejects.toThrow(UpdateConflictException);
    });

    it('is seen by a find with a lock', async () => {
      await after(async () => (await home().findByPrimaryKey(1, { lock: 'write' })).balance++);
      expect(await stored()).toEqual([{ balance: start + 6, owner: 'ann' }]);
    });

    it('leaves the other fields free to change', async () => {
      await after((account) => (account.owner = 'bob'));
      expect(await stored()).toEqual([{ balance: start + 5, owner: 'bob' }]);
    });
  });
});

describeOn(['postgres', 'mariadb'], 'overlapping transactions', (db) => {
  const app = useApplication(db, parts);

  describe.each(KINDS)('on %s', (table, Home) => {
    const home = () => app.get(Home);
    beforeEach(() =>
      home().createAll(Array.from({ length: 30 }, (_, i) => ({ id: i + 1, balance: 0 }))),
    );
    const row = async () => (await app.sql(`SELECT balance, owner FROM ${table} WHERE id = 1`))[0];

    /** Reads a row, lets another transaction commit a change to it, then makes its own. */
    const race = (theirs, ours) =>
      app.tx(async () => {
        const account = await home().findByPrimaryKey(1);
        await app.newTx(async () => theirs(await home().findByPrimaryKey(1)));
        await ours(account);
      });
    const deposit = (amount) => (account) => (account.balance += amount);
    const rename = (owner) => (account) => (account.owner = owner);
    const remove = (account) => home().remove(account);

    it.each([
      ['an update after an update', deposit(1), deposit(5), { balance: 1, owner: 'ann' }],
      [
        'an update after a change of case',
        rename('ANN'),
        rename('bob'),
        { balance: 0, owner: 'ANN' },
      ],
      [
        'an update after a trailing space',
        rename('ann '),
        rename('bob'),
        { balance: 0, owner: 'ann ' },
      ],
      ['a removal after an update', deposit(1), remove, { balance: 1, owner: 'ann' }],
      ['an update after a removal', remove, deposit(5), undefined],
      ['a removal after a removal', remove, remove, undefined],
    ])('fail on %s', async (_, theirs, ours, expected) => {
      await expect(race(theirs, ours)).rejects.toThrow(UpdateConflictException);
      expect(await row()).toEqual(expected);
    });

    it(`${table === 'account' ? 'merge' : 'fail on'} changes to different fields`, async () => {
      const [outcome] = await times(1, () => race(rename('bob'), deposit(5)));
      expect([outcome.status, await row()]).toEqual(
        table === 'account'
          ? ['fulfilled', { balance: 5, owner: 'bob' }]
          : ['rejected', { balance: 0, owner: 'bob' }],
      );
    });

    it('fail on a column that an earlier flush of the same row left alone', async () => {
      const ours = async (account) => {
        account.owner = 'bob';
        await home().query(`SELECT x.id FROM ${Home.name.slice(0, -4)} x`);
        account.balance += 5;
      };
      await expect(race(deposit(1), ours)).rejects.toThrow(UpdateConflictException);
    });

    it('fail on such a column after a plain statement on the table, too', async () => {
      const ours = async (account) => {
        account.owner = 'bob';
        await app.sql(`DELETE FROM ${table} WHERE id = 30`);
        account.balance += 5;
      };
      await expect(race(deposit(1), ours)).rejects.toThrow(UpdateConflictException);
    });

    it('stay failed when the conflict is caught', async () => {
      const ours = async (account) => {
        (await home().findByPrimaryKey(2)).balance = account.balance = 7;
        await rejection(home().query(`SELECT x.id FROM ${Home.name.slice(0, -4)} x`));
      };
      await expect(race(deposit(1), ours)).rejects.toThrow('was rolled back');
      expect(await app.sql(`SELECT id FROM ${table} WHERE balance = 7`)).toEqual([]);
    });

    it('notice one changed row in a large batch', async () => {
      const ours = async () =>
        (await home().query(`SELECT OBJECT(x) FROM ${Home.name.slice(0, -4)} x`)).forEach(
          deposit(5),
        );
      await expect(race(deposit(1), ours)).rejects.toThrow('Of 30');
    });

    it('see the current row once they lock one that they had read', async () => {
      await race(deposit(1), async (account) => {
        expect(await home().findByPrimaryKey(1, { lock: 'write' })).toBe(account);
        account.balance += 5;
      });
      expect((await row()).balance).toBe(6);
    });

    it.each([2, 30])(
      'do not deadlock when they change %d rows in opposite orders',
      async (count) => {
        for (let round = 0; round < 5; round++) {
          const allRead = barrier(6);
          const outcomes = await times(6, (i) =>
            app.tx(async () => {
              const ql = `SELECT OBJECT(x) FROM ${Home.name.slice(0, -4)} x WHERE x.id <= ?1 ORDER BY x.id ${i % 2 ? 'DESC' : ''}`;
              const accounts = await home().query(ql, count);
              await allRead();
              accounts.forEach((account, n) =>
                (n % 2 ? deposit(1) : rename(`r${round}-${i}`))(account),
              );
            }),
          );
          expect(failures(outcomes).filter(({ code }) => code !== 'UPDATE_CONFLICT')).toEqual([]);
        }
      },
    );
  });

  it('create one key once', async () => {
    const failed = failures(
      await times(8, () => app.get(AccountHome).create({ id: 1, balance: 0 })),
    );
    expect(failed.map((error) => error.constructor)).toEqual(Array(7).fill(DuplicateKeyException));
  });

  it("do not see or change each other's entities", async () => {
    await app.tx(async () => {
      const account = await app.get(AccountHome).create({ id: 1, balance: 0 });
      await app.newTx(async () => {
        await expect(app.get(AccountHome).findByPrimaryKey(1)).rejects.toThrow(
          ObjectNotFoundException,
        );
        expect(() => (account.balance = 1)).toThrow('is not the current one');
      });
    });
  });
});

describeOn(['postgres', 'mariadb'], 'a pool of one connection', (db) => {
  const app = useApplication(db, { ...university, options: { poolSize: 1 } });

  it('serves 50 concurrent transactions that load relations of uncommitted rows', async () => {
    const [courses, teachers] = [CourseHome, TeacherHome].map(app.get);
    const teach = async (i) => {
      const { id } = await teachers.create({ name: 'T' });
      await app.sql(
        `INSERT INTO course (code, "seatsLeft", "teacherId") VALUES ('C${i}', 1, ${id})`,
      );
      const course = await courses.findByPrimaryKey(`C${i}`);
      return [(await course.teacher.get()).id === id, await course.students.all()];
    };
    const outcomes = await times(50, (i) => app.tx(() => teach(i)));
    expect(outcomes).toEqual(Array(50).fill({ status: 'fulfilled', value: [true, []] }));
  });
});
