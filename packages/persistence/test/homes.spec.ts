import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  DuplicateKeyException,
  FinderException,
  IllegalArgumentException,
  IllegalStateException,
  NoSuchObjectLocalException,
  ObjectNotFoundException,
} from '@nest-beans/exceptions';
import { describeEachDatabase, gate, rejection } from '@test-support';
import { useApplication, verbs } from './support/persistence-app.js';
import { Course, CourseHome, StudentHome, TeacherHome, university } from './support/university.js';

describeEachDatabase('homes', (db) => {
  const app = useApplication(db, university);
  let courses: CourseHome, students: StudentHome, teachers: TeacherHome;
  beforeAll(() => {
    [courses, students, teachers] = [CourseHome, StudentHome, TeacherHome].map(app.get);
  });
  const stored = () => app.sql('SELECT "code", "seatsLeft" FROM "course" ORDER BY "code"');
  const codes = (list) => list.map(({ code }) => code);
  const seed = (...seats) =>
    courses.createAll(seats.map((seatsLeft, i) => ({ code: `C${i}`, seatsLeft })));

  it('stores a change and a relation at commit, with no save()', async () => {
    await seed(2);
    await students.create({ rollNumber: 'S1' });
    await app.tx(async () => {
      const course = await courses.findByPrimaryKey('C0', { lock: 'write' });
      course.seatsLeft -= 1;
      await course.students.add(await students.findByPrimaryKey('S1'));
    });
    expect(await stored()).toEqual([{ code: 'C0', seatsLeft: 1 }]);
    expect(await app.sql('SELECT * FROM "student_courses_course"')).toEqual([
      { studentRollNumber: 'S1', courseCode: 'C0' },
    ]);
  });

  it('stores nothing of a transaction that throws', async () => {
    await seed(2);
    const work = async () => {
      (await courses.findByPrimaryKey('C0')).seatsLeft = 0;
      await courses.create({ code: 'NEW', seatsLeft: 1 });
      await courses.findOpen(0);
      throw new Error('no');
    };
    await expect(app.tx(work)).rejects.toThrow('no');
    expect(await stored()).toEqual([{ code: 'C0', seatsLeft: 2 }]);
  });

  describe('create', () => {
    it('gives each entity its generated key at once', async () => {
      const made = await app.tx(async () => {
        const all = [];
        for (let i = 0; i < 30; i++) {
          const { id, name } = await teachers.create({ name: `T${i}` });
          all.push({ id, name });
        }
        return [...all, ...(await teachers.createAll([{ name: 'X' }, { name: 'Y' }]))];
      });
      expect(await app.sql('SELECT * FROM "teacher" ORDER BY "name"')).toEqual(
        made.map((one) => ({ ...one })).sort((a, b) => (a.name < b.name ? -1 : 1)),
      );
    });

    it('refuses a taken key or unique value at once, and leaves the transaction usable', async () => {
      await students.create({ rollNumber: 'S1', email: 'a@x' });
      await app.tx(async () => {
        await expect(students.create({ rollNumber: 'S1' })).rejects.toThrow(DuplicateKeyException);
        await expect(students.create({ rollNumber: 'S2', email: 'a@x' })).rejects.toThrow(
          DuplicateKeyException,
        );
        await students.create({ rollNumber: 'S2' });
        await expect(students.create({ rollNumber: 'S2' })).rejects.toThrow(DuplicateKeyException);
      });
      expect(
        await students.query('SELECT s.rollNumber FROM Student s ORDER BY s.rollNumber'),
      ).toEqual(['S1', 'S2']);
    });

    it('says what may be taken', async () => {
      await seed(1);
      await students.create({ rollNumber: 'S1', email: 'a@x' });
      await expect(seed(1)).rejects.toThrow("Another Course with the key 'C0' exists already.");
      await expect(students.create({ rollNumber: 'S2', email: 'a@x' })).rejects.toThrow(
        "Another Student with the key 'S2' or the same email exists",
      );
    });

    it('creates none of a list that has a duplicate', async () => {
      await courses.create({ code: 'C15', seatsLeft: 7 });
      await app.tx(() => expect(seed(...Array(20).fill(1))).rejects.toThrow(DuplicateKeyException));
      expect(await stored()).toEqual([{ code: 'C15', seatsLeft: 7 }]);
    });

    it('rolls back when a duplicate escapes uncaught', async () => {
      await seed(1);
      const work = async () => {
        await courses.create({ code: 'NEW', seatsLeft: 1 });
        await seed(1);
      };
      await expect(app.tx(work)).rejects.toThrow(DuplicateKeyException);
      expect(codes(await stored())).toEqual(['C0']);
    });

    it('reuses a key and a unique value that the same transaction has freed', async () => {
      await students.createAll([
        { rollNumber: 'S1', email: 'a@x' },
        { rollNumber: 'S2', email: 'b@x' },
      ]);
      await app.tx(async () => {
        await students.remove('S1');
        await students.create({ rollNumber: 'S1', email: 'c@x' });
        (await students.findByPrimaryKey('S2')).email = 'a@x';
        await students.create({ rollNumber: 'S3', email: 'b@x' });
      });
      const all = await students.query('SELECT OBJECT(s) FROM Student s ORDER BY s.rollNumber');
      expect(all.map(({ email }) => email)).toEqual(['c@x', 'a@x', 'b@x']);
    });

    it('lets a required field be set after create, and names one that never is', async () => {
      await app.tx(async () => ((await courses.create({ code: 'A' })).seatsLeft = 3));
      await expect(courses.create({ code: 'B' })).rejects.toThrow('Course.seatsLeft is required');
      await expect(courses.create({ code: 'A' })).rejects.toThrow(DuplicateKeyException);
      expect(await stored()).toEqual([{ code: 'A', seatsLeft: 3 }]);
    });

    it.each([
      [{ code: 'A', seatLeft: 1 }, 'Did you mean seatsLeft?'],
      [JSON.parse('{"code":"A","__proto__":{}}'), 'no persistent field named __proto__'],
      [{ seatsLeft: 1 }, 'Course.code is part of the key, but has no value'],
      [{ code: 'A', seatsLeft: 1.5 }, 'Course.seatsLeft cannot store 1.5'],
      [{ code: 'A', seatsLeft: 'many' }, 'cannot store a string'],
      [{ code: 'A', seatsLeft: NaN }, 'cannot store NaN'],
      [{ code: 'A', seatsLeft: 1, title: ['x', 'y'] }, 'cannot store an Array'],
      [{ code: 'A', seatsLeft: 1, teacher: { id: 1 } }, 'takes a Teacher from its home'],
      [null, 'takes an object of fields'],
    ])('refuses %j', async (fields, message) => {
      const error = await rejection(courses.create(fields));
      expect(error).toBeInstanceOf(IllegalArgumentException);
      expect(error.message).toContain(message);
      expect(await stored()).toEqual([]);
    });

    it('keeps text as text', async () => {
      const title = `'); DROP TABLE course; -- ? $1 :x \\ " \` é 😀`;
      await courses.createAll(
        Array.from({ length: 12 }, (_, i) => ({ code: `${i}${title}`, seatsLeft: 1, title })),
      );
      await app.tx(async () =>
        (await courses.findOpen(1)).forEach((course) => (course.title += ',{}')),
      );
      expect((await courses.findByPrimaryKey(`3${title}`)).title).toBe(`${title},{}`);
    });
  });

  describe('find', () => {
    it('gives one object by key, by query and through a relation, and another in the next transaction', async () => {
      await app.tx(async () =>
        courses.create({ code: 'A', seatsLeft: 1, teacher: await teachers.create({ name: 'T' }) }),
      );
      const first = await app.tx(async () => {
        const course = await courses.findByPrimaryKey('A');
        course.title = 'pending';
        expect((await courses.findOpen(1))[0]).toBe(course);
        expect((await (await course.teacher.get()).courses.all())[0]).toBe(course);
        expect(course.title).toBe('pending');
        return course;
      });
      expect(await courses.findByPrimaryKey('A')).not.toBe(first);
    });

    it('lets ObjectNotFoundException be caught without dooming the transaction', async () => {
      await app.tx(async () => {
        await expect(courses.findByPrimaryKey('A')).rejects.toThrow(ObjectNotFoundException);
        await seed(1);
      });
      expect(await stored()).toHaveLength(1);
    });

    it('never takes a missing key for any row', async () => {
      await seed(1);
      for (const key of [undefined, null, ['C0'], { a: 1 }]) {
        await expect(courses.findByPrimaryKey(key)).rejects.toThrow(IllegalArgumentException);
      }
      await expect(courses.findByPrimaryKey(0)).rejects.toThrow(ObjectNotFoundException);
    });

    it('takes a number in a string, and finds nothing for a key that no row can have', async () => {
      const { id } = await teachers.create({ name: 'T' });
      await app.tx(async () => {
        for (const key of [`${id}abc`, id + 0.5, 2 ** 40, '', '9'.repeat(30)]) {
          await expect(teachers.findByPrimaryKey(key)).rejects.toThrow(ObjectNotFoundException);
        }
        expect(await teachers.findByPrimaryKey(`${id}`)).toBe(await teachers.findByPrimaryKey(id));
      });
    });

    it('refuses a misspelt lock rather than take none', async () => {
      await seed(1);
      await expect(courses.findByPrimaryKey('C0', { lock: 'pessimistic_write' })).rejects.toThrow(
        "It must be 'write'",
      );
      await expect(courses.findByPrimaryKey('C0', { lok: 'write' })).rejects.toThrow(
        'Did you mean lock?',
      );
    });
  });

  describe('queries', () => {
    it('see pending changes, as a plain repository and plain SQL do', async () => {
      await seed(0, 0, 5);
      await app.tx(async () => {
        const course = await courses.findByPrimaryKey('C0');
        course.seatsLeft = 1;
        await courses.remove('C2');
        expect(codes(await courses.findOpen(1))).toEqual(['C0']);
        course.seatsLeft = 2;
        expect(await app.dataSource().getRepository(Course).countBy({ seatsLeft: 2 })).toBe(1);
        course.seatsLeft = 3;
        expect((await stored())[0].seatsLeft).toBe(3);
      });
    });

    it('flush nothing that they cannot see', async () => {
      await seed(1);
      await app.tx(async () => {
        (await courses.findByPrimaryKey('C0')).seatsLeft = 9;
        expect(
          verbs(await app.statementsOf(() => teachers.query('SELECT t.name FROM Teacher t'))),
        ).toEqual(['SELECT']);
      });
    });

    it('give one result, a set or a number as declared', async () => {
      expect(await courses.mostSeats()).toBeNull();
      await expect(courses.allSeats()).rejects.toThrow(ObjectNotFoundException);
      await courses.createAll(
        ['x', 'y', 'y', null].map((title, i) => ({ code: `C${i}`, seatsLeft: i, title })),
      );
      expect([await courses.mostSeats(), await courses.allSeats()]).toEqual([3, 6]);
      expect(await courses.titles()).toEqual(new Set(['x', 'y', null]));
      expect((await courses.findTitled('x')).code).toBe('C0');
      await expect(courses.findTitled('X')).rejects.toThrow(ObjectNotFoundException);
      expect((await rejection(courses.findTitled('y'))).constructor).toBe(FinderException);
    });

    it('take pages, named parameters, lists, entities and references', async () => {
      await seed(1, 1, 1, 1);
      expect(codes(await courses.findOpen.with({ limit: 2, offset: 1 })(1))).toEqual(['C1', 'C2']);
      const ql = 'SELECT OBJECT(c) FROM Course c WHERE c.code IN (:codes) ORDER BY c.code DESC';
      expect(
        codes(await courses.query({ ql, limit: 1, lock: 'write' }, { codes: ['C0', 'C3'] })),
      ).toEqual(['C3']);

      const teacher = await teachers.create({ name: 'T', courses: [courses.reference('C1')] });
      expect(codes(await courses.findTaughtBy(teacher))).toEqual(['C1']);
      expect(codes(await courses.findTaughtBy(teachers.reference(teacher.id)))).toEqual(['C1']);
      await expect(courses.findTaughtBy(courses.reference('C1'))).rejects.toThrow(
        'takes a Teacher',
      );
    });

    it('refuse options that were passed as a last argument, rather than drop them', async () => {
      const ql = 'SELECT c FROM Course c WHERE c.code = ?1';
      const error = await rejection(courses.query(ql, 'C0', { lock: 'write' }));
      expect(error).toMatchObject({ name: 'IllegalArgumentException', code: 'QL_ARGUMENT' });
    });

    it('report an invalid query with its place, and leave the transaction usable', async () => {
      await app.tx(async () => {
        const error = await rejection(courses.query('SELECT c.titel FROM Course c'));
        expect(error).toMatchObject({ name: 'IllegalArgumentException', code: 'QL_UNKNOWN_NAME' });
        expect(error.message).toMatch(/title.*line 1, column 10/);
        await seed(1);
      });
      expect(await stored()).toHaveLength(1);
    });
  });

  it("runs a home's business method in one transaction, which a missing entity rolls back", async () => {
    await seed(0);
    expect(await courses.addSeats('C0', 2)).toBe(1);
    const work = async () => {
      await courses.addSeats('C0', 2);
      await rejection(courses.addSeats('nope', 1));
    };
    await expect(app.tx(work)).rejects.toThrow('was rolled back');
    expect(await stored()).toEqual([{ code: 'C0', seatsLeft: 2 }]);
  });

  describe('an entity', () => {
    it('refuses a new key, but takes a partial copy of itself', async () => {
      await seed(1);
      await app.tx(async () => {
        const course = await courses.findByPrimaryKey('C0');
        expect(() => (course.code = 'X')).toThrow(IllegalStateException);
        expect(() => (course.teacher = null)).toThrow('Call its set() method');
        Object.assign(course, { code: 'C0', seatsLeft: undefined, title: 'T' });
      });
      expect(await courses.findByPrimaryKey('C0')).toEqual({
        code: 'C0',
        seatsLeft: 1,
        title: 'T',
      });
    });

    it('stays readable after its transaction, and refuses changes', async () => {
      const [course] = await seed(0);
      expect(course).toBeInstanceOf(Course);
      expect(course.isFull()).toBe(true);
      expect(JSON.stringify(course)).toBe('{"code":"C0","seatsLeft":0,"title":null}');
      expect(() => (course.seatsLeft = 1)).toThrow(
        expect.objectContaining({ code: 'ENTITY_DETACHED' }),
      );
      await app.tx(async () => {
        expect(() => (course.seatsLeft = 1)).toThrow(IllegalStateException);
        await expect(course.students.all()).rejects.toThrow(IllegalStateException);
      });
    });

    it('refuses a change from work that its transaction left running', async () => {
      await seed(1);
      const { open, opened } = gate();
      let late;
      await app.tx(async () => {
        const course = await courses.findByPrimaryKey('C0');
        late = opened.then(() => (course.seatsLeft = 9));
      });
      open();
      await expect(late).rejects.toThrow('has ended');
    });

    it('is never changed too late to be stored and yet without an error', async () => {
      await seed(0);
      let accepted = 0;
      for (let ticks = 0; ticks < 25; ticks++) {
        let late;
        const committed = app.tx(async () => {
          const course = await courses.findByPrimaryKey('C0');
          late = (async () => {
            for (let i = 0; i < ticks; i++) await null;
            course.seatsLeft++;
          })().then(
            () => true,
            () => false,
          );
        });
        if (
          (await committed.then(
            () => true,
            () => false,
          )) &&
          (await late)
        )
          accepted++;
      }
      expect(await stored()).toEqual([{ code: 'C0', seatsLeft: accepted }]);
    });

    it('is gone at once when removed', async () => {
      await seed(1);
      await app.tx(async () => {
        const course = await courses.findByPrimaryKey('C0');
        await courses.remove(course);
        await expect(courses.findByPrimaryKey('C0')).rejects.toThrow(ObjectNotFoundException);
        await expect(courses.remove('C0')).rejects.toThrow(ObjectNotFoundException);
        await expect(courses.remove(course)).rejects.toThrow(NoSuchObjectLocalException);
        await expect(course.students.count()).rejects.toThrow(NoSuchObjectLocalException);
        expect(() => course.isFull()).toThrow(NoSuchObjectLocalException);
        expect(() => (course.seatsLeft = 2)).toThrow(NoSuchObjectLocalException);
      });
      expect(await stored()).toEqual([]);
    });
  });
});
