import { expect, it } from '@jest/globals';
import { QueryCompiler } from '@nest-beans/ql/internal';
import { describeEachDatabase, describeOn, eventually } from '@test-support';
import { entity, pick, sorted, useDatabase } from './support/database.js';
import { createSchool, school } from './support/school.js';

describeEachDatabase('relations', (database) => {
  const db = useDatabase(database, createSchool);

  const cases = {
    'hides soft-deleted rows': [
      ['SELECT t FROM Teacher t', [1, 2, 4]],
      ['SELECT c.teacher FROM Course c', [1, 1, 2, null, null]],
      ['SELECT c.teacher.name FROM Course c', ['Ada', 'Ada', 'Bo']],
      ['SELECT c FROM Course c WHERE c.teacher IS NULL', [4, 5]],
      ['SELECT c FROM Course c WHERE c.teacher = ?1', [], 3],
      ['SELECT COUNT(c.teacher) FROM Course c', [3]],
      ['SELECT DISTINCT s FROM Course c, IN(c.students) s', [1, 2]],
      ['SELECT c FROM Course c WHERE c.students IS EMPTY', [3, 4]],
      ['SELECT c FROM Course c WHERE ?1 MEMBER OF c.students', [], 3],
      ['SELECT s.tutor FROM Student s', [2, null, null]],
      ['SELECT DISTINCT t.boss FROM Teacher t', [1, null]],
    ],
    'compares compound keys whole': [
      ['SELECT c FROM Course c WHERE c.room = ?1', [1, 2], ['N', 1]],
      ['SELECT c FROM Course c WHERE c.room <> ?1', [3, 4], ['N', 1]],
      ['SELECT c FROM Course c WHERE c.room = ?1', [], null],
      ['SELECT c FROM Course c WHERE c.room IN (?1)', [3, 4], ['N2', 'S1'].map((key) => [...key])],
      ['SELECT r FROM Room r, Course c WHERE c.room = r AND c.id = 3', ['S/1']],
      ['SELECT DISTINCT c.room FROM Course c', ['N/1', 'N/2', 'S/1', null]],
      ['SELECT COUNT(DISTINCT c.room) FROM Course c', [3]],
      ['SELECT DISTINCT r FROM Room r, IN(r.courses) c WHERE c.open', ['N/1']],
    ],
    'follows a foreign key to a column that is not the key': [
      ['SELECT r FROM Room r WHERE r.owner = ?1', ['N/1'], 1],
      ['SELECT t FROM Teacher t WHERE t.office IS NULL', [2, 4]],
      ['SELECT t.office FROM Teacher t', ['N/1', null, null]],
    ],
    'reads embedded fields': [
      ["SELECT c FROM Course c WHERE c.teacher.address.city = 'Oslo'", [1, 2]],
      ['SELECT t.address.geo.lat FROM Teacher t', [41.9, 59.9, null]],
    ],
    'drops a row with a null inside a path, even under OR': [
      ["SELECT c FROM Course c WHERE c.id = 5 OR c.teacher.name = 'Bo'", [3]],
      ['SELECT c FROM Course c WHERE c.teacher.courses IS NOT EMPTY', [1, 2, 3]],
    ],
    'finds no null in a collection, and nothing at all in an empty one': [
      ['SELECT t FROM Teacher t WHERE ?1 NOT MEMBER OF t.courses', [4], null],
      ['SELECT t FROM Teacher t WHERE ?1 NOT MEMBER OF t.courses', [2, 4], 1],
      ['SELECT t FROM Teacher t WHERE ?1 MEMBER OF t.courses', [1], 1],
    ],
    'keeps duplicates unless told otherwise': [
      ['SELECT c FROM Course c, IN(c.students) s', [1, 1, 2, 2, 5]],
      ['SELECT DISTINCT c FROM Course c, IN(c.students) s', [1, 2, 5]],
      [
        "SELECT DISTINCT c FROM Course c, IN(c.students) s WHERE s.name = 'Flo' OR c.id = 5",
        [1, 2, 5],
      ],
      ['SELECT DISTINCT c FROM Student s, IN(s.courses) c WHERE s.tutor IS NULL', [1, 2]],
      ["SELECT DISTINCT c.teacher FROM Course c WHERE c.teacher.name <> 'Bo'", [1]],
      [
        'SELECT DISTINCT b FROM Teacher a, IN(a.courses) b, IN(b.students) s WHERE a.boss IS NULL',
        [1, 2],
      ],
    ],
  };
  for (const [behaviour, queries] of Object.entries(cases)) {
    it.each(queries.map(([query, expected, ...args]) => [query, expected, args]))(
      `${behaviour}: %s`,
      async (query, expected, args) => {
        expect(sorted(await db.run(query, args))).toEqual(sorted(expected));
      },
    );
  }

  it('drops duplicates for a set-valued method', async () => {
    const distinct = async (query) => sorted(await db.run(query, [], { distinct: true }));
    expect(await distinct('SELECT s FROM Course c, IN(c.students) s')).toEqual([1, 2]);
    expect(await distinct('SELECT c.seats FROM Course c')).toEqual([0, 10]);
  });

  it('loses no row by ordering through a null relation', async () => {
    const query = 'SELECT c FROM Course c ORDER BY c.teacher.name DESC, c.id';
    expect(await db.run(query)).toEqual([3, 1, 2, 4, 5]);
  });

  it.each([
    ['LIMIT 2', [], {}, [1, 2]],
    ['LIMIT 2 OFFSET 1', [], {}, [2, 3]],
    ['OFFSET ?1 LIMIT ?2', [1, 2], {}, [2, 3]],
    ['LIMIT ?2, ?3', ['unused', 3, 1], {}, [4]],
    ['OFFSET 3', [], {}, [4, 5]],
    ['', [], { limit: 0 }, []],
    ['', [], { offset: 4 }, [5]],
    ['LIMIT 3 OFFSET 1', [], { offset: 1, limit: 5 }, [3, 4]],
    ['LIMIT 1', [], { offset: 2 }, []],
  ])('pages with "%s", %j and %j', async (paging, args, options, expected) => {
    const query = `SELECT c FROM Course c ORDER BY c.title ${paging}`;
    expect(await db.run(query, args, options)).toEqual(expected);
  });

  it('puts rows that tie on exactly one page', async () => {
    const page = (offset) =>
      db.run('SELECT c FROM Course c ORDER BY c.seats DESC', [], { offset, limit: 2 });
    expect([await page(0), await page(2), await page(4)]).toEqual([[5, 3], [2, 1], [4]]);
  });

  it.each([
    ['SELECT DISTINCT c FROM Course c, IN(c.students) s ORDER BY c.teacher.name, c.id', [5, 1, 2]],
    ['SELECT DISTINCT c.teacher FROM Course c ORDER BY c.teacher.name DESC', [2, 1, null]],
    ['SELECT DISTINCT c.teacher FROM Course c ORDER BY c.teacher.name LIMIT 2', [null, 1]],
    ['SELECT c.teacher FROM Course c ORDER BY c.title DESC LIMIT 4', [null, null, 2, 1]],
    ['SELECT s.tutor FROM Student s ORDER BY s.id', [2, null, null]],
    ['SELECT c.title FROM Course c WHERE c.teacher IS NULL ORDER BY c.id', ['Drama', 'Ethics']],
  ])('gives the same rows with and without a lock: %s', async (query, expected) => {
    expect(await db.run(query)).toEqual(expected);
    expect(await db.run(query, [], { lock: 'write' })).toEqual(expected);
  });

  it.each([
    ['SELECT DISTINCT t.name FROM Teacher t ORDER BY t.name DESC', ['DI', 'BO', 'ADA']],
    ['SELECT MIN(t.name) FROM Teacher t', ['ADA']],
  ])('selects a field in the way it is told: %s', async (text, expected) => {
    const selectField = (_field, expression) => `UPPER(${expression})`;
    const compiler = new QueryCompiler({ dialect: db.engine, schema: school, selectField });
    const { sql, values } = compiler.compile(text).bind();
    expect((await db.sql(sql, values)).map(({ value }) => value)).toEqual(expected);
  });

  it('reads a table in a named schema, with the select list it is given', async () => {
    const schema = pick(db.engine, ['main', 'public', db.source.driver.database]);
    const model = entity('Pupil', { id: 'integer' }, { table: { schema, name: 'Student' } });
    const compiler = new QueryCompiler({
      dialect: db.engine,
      schema: { entities: [model] },
      selectEntity: (_entity, alias) => `${alias}.id, UPPER(${alias}.name) AS loud`,
      toKey: (pupil) => [pupil.number],
    });
    const { sql, values } = compiler
      .compile('SELECT p FROM Pupil p WHERE p = ?1')
      .bind([{ number: 2 }]);
    expect(sql).toContain(schema);
    expect(await db.sql(sql, values)).toEqual([{ id: 2, loud: 'FLO' }]);
  });
});

describeOn(['postgres', 'mariadb'], 'a write lock', (database) => {
  const db = useDatabase(database, createSchool);
  const table = (name) => (db.engine === 'postgres' ? `"${name}"` : name);

  async function inTransaction(work) {
    const runner = db.source.createQueryRunner();
    await runner.startTransaction();
    try {
      return await work(runner);
    } finally {
      if (runner.isTransactionActive) await runner.rollbackTransaction();
      await runner.release();
    }
  }

  it.each([
    ['SELECT c FROM Course c WHERE c.id = 1', 'Course'],
    ['SELECT c.title FROM Course c WHERE c.teacher IS NOT NULL', 'Course'],
    ['SELECT DISTINCT c FROM Course c, IN(c.students) s', 'Course'],
    ['SELECT c.teacher FROM Course c', 'Teacher'],
    ['SELECT DISTINCT c.teacher FROM Course c', 'Teacher'],
  ])('holds the rows of %s', (query, name) =>
    inTransaction(async (runner) => {
      const contend = () => db.sql(`SELECT id FROM ${table(name)} WHERE id = 1 FOR UPDATE NOWAIT`);
      await db.run(query, [], {}, runner);
      await expect(contend()).resolves.toHaveLength(1);
      await db.run(query, [], { lock: 'write' }, runner);
      await expect(contend()).rejects.toThrow(/lock/i);
    }),
  );

  it('tests a DISTINCT query’s conditions again after waiting', () =>
    inTransaction(async (holder) => {
      await holder.query(`UPDATE ${table('Course')} SET seats = 0 WHERE id = 1`);
      const query =
        'SELECT DISTINCT c FROM Course c, IN(c.students) s WHERE c.seats > 0 ORDER BY c.id';
      const waiter = inTransaction((runner) => db.run(query, [], { lock: 'write' }, runner));
      const waiting =
        db.engine === 'postgres'
          ? "SELECT 1 FROM pg_stat_activity WHERE datname = current_database() AND wait_event_type = 'Lock'"
          : "SELECT 1 FROM information_schema.processlist WHERE db = DATABASE() AND info LIKE 'SELECT t0.%'";
      await eventually(async () => expect(await db.sql(waiting)).toHaveLength(1));
      await holder.commitTransaction();
      expect(await waiter).toEqual([2, 5]);
    }));
});
