import { describe, expect, it } from '@jest/globals';
import { EntityBean, EntityHome } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { describeEachDatabase } from '@test-support';
import { randomBytes } from 'node:crypto';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { causesOf, useApplication, verbs } from './support/persistence-app.js';

class Money {
  constructor(public cents: number) {}
}
const money = {
  to: (value) => value?.cents,
  from: (cents) => (cents === null ? null : new Money(cents)),
};
const salted = {
  to: (value) => value && `${randomBytes(4).toString('hex')}:${JSON.stringify(value)}`,
  from: (text) => text && JSON.parse(text.slice(9)),
};
const day = (n) => new Date(2024, 1, n, 12, 30, 15, 123);

/** For each field: its column, and two values. */
function fieldsOn(engine) {
  const per = (sqlite, postgres, mariadb) => ({ sqlite, postgres, mariadb })[engine];
  return {
    text: [{ type: 'text' }, 'a\\"b', ''],
    flag: [{ type: Boolean }, true, false],
    single: [{ type: per('real', 'real', 'float') }, 0.1, 1234.5],
    double: [{ type: 'double precision' }, 0.1 + 0.2, 1e-300],
    decimal: [
      { type: 'decimal', precision: 20, scale: 2 },
      ...per([10.25, 0.1], ['10.25', '123456789012345678.10'], ['10.25', '123456789012345678.10']),
    ],
    big: [{ type: 'bigint' }, '9007199254740993', '-9007199254740995'],
    day: [{ type: 'date' }, '2024-02-29', '1999-12-31'],
    clock: [{ type: 'time' }, '01:02:03', '23:59:59'],
    moment: [
      { type: per('datetime', 'timestamp', 'datetime'), precision: per(undefined, 6, 6) },
      day(1),
      day(2),
    ],
    bytes: [
      { type: per('blob', 'bytea', 'blob') },
      Buffer.from([0, 255, 39, 92]),
      Buffer.from([1]),
    ],
    document: [{ type: 'json' }, { b: 1, a: [null, 'é"'] }, [1, 2]],
    simple: [{ type: 'simple-json' }, { a: 1 }, 'text'],
    list: [{ type: 'simple-array' }, ['x', 'y'], ['z']],
    colour: [{ type: 'simple-enum', enum: ['red', 'green'] }, 'red', 'green'],
    level: [{ type: 'simple-enum', enum: [0, 1] }, 1, 0],
    token: [
      { type: 'uuid' },
      '0b0e2f6e-1c1d-4a57-9d0a-3f1f6c1e7a10',
      'ffffffff-1c1d-4a57-9d0a-3f1f6c1e7a10',
    ],
    price: [{ type: 'integer', transformer: money }, new Money(5), new Money(0)],
    secret: [{ type: 'text', transformer: salted }, { pin: 1 }, { pin: 2 }],
    ...per(
      { packed: [{ type: 'jsonb' }, { a: 1 }, [2]] },
      {
        packed: [{ type: 'jsonb' }, { a: 1 }, [2]],
        zoned: [{ type: 'timestamptz' }, day(1), day(2)],
        numbers: [{ type: 'integer', array: true }, [1, 2], []],
        colours: [{ type: 'enum', enum: ['red', 'green'], array: true }, ['red'], ['green', 'red']],
      },
      {
        options: [{ type: 'set', enum: ['x', 'y'] }, ['x', 'y'], ['y']],
        stamp: [{ type: 'timestamp', precision: 3 }, day(1), day(2)],
      },
    ),
  };
}

describeEachDatabase('column types', (db) => {
  const fields = Object.entries(fieldsOn(db.engine));

  @EntityBean()
  @Entity()
  class Sample {
    @PrimaryColumn() id!: number;
  }
  for (const [name, [options]] of fields)
    Column({ ...options, nullable: true })(Sample.prototype, name);

  @Injectable()
  class SampleHome extends EntityHome(Sample) {}

  const app = useApplication(db, { entities: [Sample], providers: [SampleHome] });
  const home = () => app.get(SampleHome);
  const all = () => home().query('SELECT DISTINCT OBJECT(s) FROM Sample s ORDER BY s.id');
  const whole = (id) => ({
    id,
    ...Object.fromEntries(fields.map(([name, [, value]]) => [name, value])),
  });
  const change = (work) => app.tx(async () => work(await home().findByPrimaryKey(1)));

  describe.each([1, 3, 12])('in %d rows at once', (count) => {
    it.each(fields)(
      '%s is stored, changed, emptied and removed without a false alarm',
      async (name, [, first, second]) => {
        await home().createAll(Array.from({ length: count }, (_, id) => ({ id, [name]: first })));
        const values = async () => (await all()).map((sample) => sample[name]);
        expect(await values()).toEqual(Array(count).fill(first));
        for (const value of [second, null, first]) {
          await app.tx(async () => (await all()).forEach((sample) => (sample[name] = value)));
          expect(await values()).toEqual(Array(count).fill(value));
        }
        await app.tx(async () => Promise.all((await all()).map((sample) => home().remove(sample))));
        expect(await all()).toEqual([]);
      },
    );
  });

  it.each(fields)('%s is selected as the entity has it', async (name, [, first]) => {
    await home().create({ id: 1, [name]: first });
    expect(await home().query(`SELECT s.${name} FROM Sample s`)).toEqual([first]);
  });

  it.each(fields)('%s changed behind its back is a conflict', async (name, [, first, second]) => {
    await home().create({ id: 1, [name]: first });
    const error = await change(async (sample) => {
      await app
        .dataSource()
        .createQueryBuilder()
        .update(Sample)
        .set({ [name]: second })
        .execute();
      sample[name] = null;
    }).catch((thrown) => thrown);
    expect(causesOf(error).map(({ code }) => code)).toContain('UPDATE_CONFLICT');
  });

  it('mean what they mean to a TypeORM repository', async () => {
    const repository = app.dataSource().getRepository(Sample);
    await home().create(whole(1));
    await repository.insert(whole(2));
    const withoutBig = (samples) => samples.map((sample) => ({ ...sample, id: 0, big: 0 }));
    const [ours, theirs] = withoutBig(await repository.find());
    expect(ours).toEqual(theirs);
    expect(withoutBig(await all())).toEqual([theirs, theirs]);
  });

  it('are not written when they are only read, or given the value that they have', async () => {
    await home().create(whole(1));
    const statements = await app.statementsOf(() =>
      change((sample) => Object.assign(sample, { ...sample })),
    );
    expect(verbs(statements)).toEqual(['SELECT']);
  });

  it('notice a change made in place, also after a flush', async () => {
    await home().create(whole(1));
    await change(async ({ document, list, moment, bytes, price, secret }) => {
      document.a.push(1);
      list.pop();
      moment.setDate(9);
      bytes[0] = 7;
      price.cents++;
      secret.pin = 9;
      await all();
      document.b = 2;
    });
    expect({ ...(await home().findByPrimaryKey(1)) }).toMatchObject({
      document: { b: 2, a: [null, 'é"', 1] },
      list: ['x'],
      moment: day(9),
      bytes: Buffer.from([7, 255, 39, 92]),
      price: { cents: 6 },
      secret: { pin: 9 },
    });
  });

  it('notice a change to an object that could not be copied', async () => {
    const price = new Money(1);
    await app.tx(async () => {
      await home().create({ id: 1, document: { price } });
      price.cents = 2;
    });
    expect((await all())[0].document).toEqual({ price: { cents: 2 } });
  });

  it('raise no false alarm after a plain statement on the table', async () => {
    await app.tx(async () => {
      const sample = await home().create(whole(1));
      await app.sql('DELETE FROM sample WHERE id = 2');
      for (const [name, [, , second]] of fields) sample[name] = second;
      await app.sql('DELETE FROM sample WHERE id = 2');
      await home().remove(sample);
    });
    expect(await all()).toEqual([]);
  });

  it('copy what they are given, and refuse a change in place after the transaction', async () => {
    const list = ['x'];
    const sample = await app.tx(async () => {
      const created = await home().create({ id: 1, list });
      created.list.push('y');
      return created;
    });
    expect(list).toEqual(['x']);
    expect(() => sample.list.push('z')).toThrow(TypeError);
    expect((await home().findByPrimaryKey(1)).list).toEqual(['x', 'y']);
  });

  it('raise no false alarm over values that JavaScript cannot hold as they are stored', async () => {
    await app
      .dataSource()
      .query(
        `INSERT INTO sample (id, moment, single, document) VALUES (1, '2024-03-31 02:30:00.123456', 0.123456789, '{ "a" :  1.0 }')`,
      );
    await change((sample) => Object.assign(sample, { moment: day(1), single: 2, document: {} }));
    await app.sql(
      `UPDATE "sample" SET "moment" = '2024-03-31 02:30:00.654321', "single" = 16777217.5`,
    );
    await home().remove(1);
    expect(await all()).toEqual([]);
  });

  it('are compared in queries through their transformers', async () => {
    await home().create(whole(1));
    const ql =
      'SELECT s.id FROM Sample s WHERE s.price = ?1 AND s.moment = ?2 AND s.flag = ?3 AND s.colour = ?4 AND s.level = ?5 AND s.day = ?6 AND s.big = ?7';
    expect(
      await home().query(ql, new Money(5), day(1), true, 'red', 1, '2024-02-29', 9007199254740993n),
    ).toEqual([1]);
  });

  it('settle when a salted value does not survive its round trip unchanged', async () => {
    await home().create(whole(1));
    const statements = await app.statementsOf(() =>
      change(({ secret }) => (secret.since = day(1))),
    );
    expect(verbs(statements)).toEqual(['SELECT', 'UPDATE']);
  });

  it.each([{ flag: 'true' }, { flag: 1 }, { double: 'much' }, { big: '1.5' }, { text: {} }])(
    'refuse %j rather than store something else',
    async (values) => {
      await expect(home().create({ id: 1, ...values })).rejects.toThrow('cannot store');
    },
  );

  it.each(['moment', 'day', 'clock'])('refuse an invalid date as %s', async (name) => {
    await expect(home().create({ id: 1, [name]: new Date('never') })).rejects.toThrow(
      `Sample.${name} cannot store`,
    );
  });
});
