import { entity, pointing } from './database.js';

const one = (name, target, kind, columns) => ({
  name,
  target,
  many: false,
  link: { kind, columns: pointing(columns) },
});
const many = (name, target, columns) => ({ ...one(name, target, 'target', columns), many: true });
const through = (name, target, table, source, to, isMany = true) => ({
  name,
  target,
  many: isMany,
  link: { kind: 'table', table: { name: table }, source: pointing(source), target: pointing(to) },
});

/** A schema with every way to store a relation. */
export const school = {
  entities: [
    entity(
      'Teacher',
      {
        id: 'integer',
        name: 'string',
        badge: 'string',
        notes: 'opaque',
        'address.city': { type: 'string', column: 'address city' },
        'address.geo.lat': { type: 'float', column: 'lat' },
      },
      {
        softDeleteColumn: 'deleted',
        relations: [
          many('courses', 'Course', { teacher_id: 'id' }),
          one('boss', 'Teacher', 'source', { boss_id: 'id' }),
          one('office', 'Room', 'target', { owner_badge: 'badge' }),
        ],
      },
    ),
    entity(
      'Room',
      { building: 'string', number: 'integer' },
      {
        key: ['building', 'number'],
        relations: [
          one('owner', 'Teacher', 'source', { owner_badge: 'badge' }),
          many('courses', 'Course', { room_number: 'number', room_building: 'building' }),
        ],
      },
    ),
    entity(
      'Course',
      { id: 'integer', title: 'string', seats: 'integer', open: 'boolean', syllabus: 'opaque' },
      {
        relations: [
          one('teacher', 'Teacher', 'source', { teacher_id: 'id' }),
          one('room', 'Room', 'source', { room_number: 'number', room_building: 'building' }),
          through('students', 'Student', 'enrolment', { course_id: 'id' }, { student_id: 'id' }),
        ],
      },
    ),
    entity(
      'Student',
      { id: 'integer', name: 'string' },
      {
        softDeleteColumn: 'deleted',
        relations: [
          through('courses', 'Course', 'enrolment', { student_id: 'id' }, { course_id: 'id' }),
          through(
            'tutor',
            'Teacher',
            'tutoring',
            { student_id: 'id' },
            { teacher_id: 'id' },
            false,
          ),
        ],
      },
    ),
  ],
};

const rows = (columns, ...values) =>
  values.map((row) => Object.fromEntries(Object.keys(columns).map((name, i) => [name, row[i]])));

/** Fills the school's tables. Teacher 3 and student 3 are soft-deleted. */
export async function createSchool(db) {
  const table = (name, key, columns, ...values) =>
    db.table(name, columns, rows(columns, ...values), key);
  const [integer, string, gone] = ['integer', 'string', '2020-01-01 00:00:00'];
  await table(
    'Teacher',
    ['id'],
    {
      id: integer,
      name: string,
      badge: string,
      'address city': string,
      boss_id: integer,
      deleted: 'timestamp',
      notes: 'opaque',
      lat: 'float',
    },
    [1, 'Ada', 'A', 'Oslo', null, null, '{}', 59.9],
    [2, 'Bo', 'B', 'Rome', 1, null, '{}', 41.9],
    [3, 'Cy', 'C', 'Oslo', 1, gone],
    [4, 'Di', 'D', null, 3],
  );
  await table(
    'Room',
    ['building', 'number'],
    { building: string, number: integer, owner_badge: string },
    ['N', 1, 'A'],
    ['N', 2, 'C'],
    ['S', 1, null],
  );
  await table(
    'Course',
    ['id'],
    {
      id: integer,
      title: string,
      seats: integer,
      open: 'boolean',
      teacher_id: integer,
      room_building: string,
      room_number: integer,
      syllabus: 'opaque',
    },
    [1, 'Algebra', 10, true, 1, 'N', 1, '[]'],
    [2, 'Biology', 10, true, 1, 'N', 1, '[]'],
    [3, 'Chemistry', 10, false, 2, 'S', 1],
    [4, 'Drama', 0, false, 3, 'N', 2],
    [5, 'Ethics', 10, true, null],
  );
  await table(
    'Student',
    ['id'],
    { id: integer, name: string, deleted: 'timestamp' },
    [1, 'Eve'],
    [2, 'Flo'],
    [3, 'Gus', gone],
    [4, 'Hal'],
  );
  const enrolments = [1, 2].flatMap((course) => [1, 2].map((student) => [course, student]));
  await table(
    'enrolment',
    [],
    { course_id: integer, student_id: integer },
    ...enrolments,
    [3, 3],
    [5, 1],
  );
  await table('tutoring', [], { student_id: integer, teacher_id: integer }, [1, 2], [2, 3]);
  return { schema: school };
}
