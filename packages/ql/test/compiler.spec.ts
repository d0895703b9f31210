import { describe, expect, it } from '@jest/globals';
import { QueryError } from '@nest-beans/ql';
import { parseQuery, QueryCompiler, walk } from '@nest-beans/ql/internal';
import { entity, thrownBy } from './support/database.js';
import { school } from './support/school.js';

const event = entity('Order', {
  ...{ id: 'uuid', at: 'timestamp', day: 'date', price: 'decimal' },
  state: { type: 'enum', enumValues: ['open', 'paid'] },
  cents: { type: 'integer', transformed: true },
});
const schema = { entities: [...school.entities, event] };
const compilerWith = (options = {}) =>
  new QueryCompiler({ schema, dialect: 'postgres', ...options });
const compile = (text) => compilerWith().compile(text);
const course = (where) => `SELECT c FROM Course c WHERE ${where}`;
const order = (where) => `SELECT o FROM Order o WHERE ${where}`;

describe('parsing', () => {
  it('needs no schema, and gives a frozen tree that can be walked', () => {
    const kinds = [];
    const query = 'SELECT OBJECT(a) FROM Any a, IN(a.bs) b WHERE b.n + 1 > ?1 ORDER BY a.x LIMIT 5';
    walk(parseQuery(query), (node) => {
      expect([node, ...Object.values(node)].every(Object.isFrozen)).toBe(true);
      if (node.kind !== 'name') kinds.push(node.kind);
    });
    expect(kinds.join(' ')).toBe(
      'query path range collection path comparison arithmetic path number parameter order path number',
    );
  });

  it.each([
    'sElEcT oBjEcT(C) fRoM Course As c',
    'SELECT course FROM Course course',
    '\uFEFF\tSELECT\u00a0o\r\nFROM Order o\r\n',
    'SELECT c FROM Course c WHERE c.seats!=1 AND(c.open)',
    'SELECT limit FROM Course limit LIMIT 1',
    'SELECT kürs FROM Course KÜRS',
  ])('accepts the harmless spelling %j', (text) => {
    expect(compile(text).result.kind).toBe('entity');
  });

  it('numbers bare question marks from the left', () => {
    const query = compile(course("c.seats = ? AND c.title <> '?' AND c.id = ?"));
    expect(query.bind([5, 6]).values).toEqual([5, '?', 6]);
  });
});

describe('a wrong query', () => {
  it('is reported with its line and column', () => {
    const error = thrownBy(() =>
      compile("SELECT c\r\nFROM Course c WHERE c.title = 'a\nb'\n  AND c.saets > 0"),
    );
    expect(error).toBeInstanceOf(QueryError);
    expect(error).toMatchObject({ code: 'QL_UNKNOWN_NAME', line: 4, column: 9 });
    expect(error.message).toBe('Course has no field saets. Did you mean seats? (line 4, column 9)');
  });

  const refusals = {
    QL_SYNTAX: [
      ['', 'Expected SELECT, but the text ends'],
      [undefined, 'Expected text'],
      ['SELECT c FORM Course c', 'Did you mean FROM?'],
      ['SELECT c FROM Course c WEHRE c.open', 'Did you mean WHERE?'],
      ['SELECT c.id, c.title FROM Course c', 'selects one thing'],
      ['SELECT OBJECT(c.teacher) FROM Course c', 'OBJECT takes a variable'],
      ['SELECT c FROM Course c JOIN c.students s', 'IN(c.students)'],
      ['SELECT c FROM Course member', 'MEMBER is a reserved word'],
      [course("c.title = 'a''"), 'never closed'],
      [course('c.title = "a"'), 'single quotes'],
      [course('c.title = NULL'), 'IS NULL'],
      [course('c.id = 1; DROP TABLE Course'), 'Unexpected character ";"'],
      ['SELECT * FROM Course c', 'Write SELECT c FROM'],
      ['SELECT c FROM Course WHERE c.open', 'FROM Course x'],
      [course('c.id IN (:...ids)'), 'IN (:name)'],
      [course('c.id IN (SELECT x.id FROM Course x)'), 'no subqueries'],
      [course("c.title || 'a' = 'b'"), 'CONCAT(a, b)'],
      [course('c.open && c.open'), 'Write AND'],
      [course('c.id % 2 = 0'), 'MOD(a, b)'],
      [course('c.id = 09'), 'octal'],
      [course('c.id = 1e999'), 'not a valid number'],
      [course('c.id = ?0'), 'from ?1'],
      [course('c.id = ?1 OR c.id = :id'), 'one style'],
      [course('c.id IN ()'), 'a literal or a parameter'],
      [course('MOD(c.id) = 1'), 'MOD takes 2 arguments, not 1'],
    ],
    QL_UNKNOWN_NAME: [
      ['SELECT c FROM course c', 'Did you mean Course?'],
      ['SELECT c FROM Zebra c', 'Choose from: Teacher, Room'],
      ['SELECT cours FROM Course course', 'Did you mean course?'],
      ['SELECT s FROM IN(c.students) s, Course c', 'Unknown variable c'],
      [course('seats > 0'), 'Did you mean c.seats?'],
      [course("teacher.name = ''"), 'Did you mean c.teacher?'],
      [course('c.id = $1'), 'Did you mean ?1?'],
      [
        course("c.teacher.address.ctiy = ''"),
        'Teacher.address has no field ctiy. Did you mean city?',
      ],
      [course('c.constructor IS NULL'), 'no field constructor'],
      [course('LENGHT(c.title) = 1'), 'Did you mean LENGTH?'],
    ],
    QL_TYPE: [
      [course('c.title = c.seats'), 'c.title (a string) with c.seats (a number)'],
      [course("c.seats = '1'"), "a number for Course.seats, but found '1'"],
      [course('c.title = 12345678901234567890'), 'a string'],
      [course('c.open = 1'), 'a boolean'],
      [course('c.open > FALSE'), 'only be compared with = or <>'],
      [course('c.teacher = c.room'), 'Teacher) with c.room'],
      [course('c.teacher = 1'), 'the entity Teacher'],
      [course('c.syllabus = ?1'), 'IS NULL'],
      [course('c.students IS NULL'), 'is a collection'],
      [course("c.students.name = ''"), 'which is a collection'],
      [course('c.title.length = 1'), 'not a relation'],
      [course('c.teacher IS EMPTY'), 'not a collection'],
      [course('c.teacher MEMBER OF c.students'), 'holds Student'],
      [course('c.teacher.address IS NULL'), 'embedded object'],
      [course("c.seats LIKE '1'"), 'Expected a string'],
      [course('c.title + 1 = 2'), 'Expected a number'],
      [course('MOD(c.seats * 1.5, 2) = 0'), 'a whole number'],
      [course('MOD(SQRT(c.seats), 2) = 0'), 'a whole number'],
      [course('c.seats'), 'Expected a condition'],
      [course('(c.id = 1) = TRUE'), 'Expected a value'],
      [course('?1 = ?2'), 'Nothing tells the type'],
      [course('c.id = ?1 AND c.title = ?1'), 'both as a number and as a string'],
      [course('c.open LIMIT 1.5'), 'a whole number'],
      [order("o.state = 'payed'"), 'one of open, paid'],
      [order("o.day = '2030-02-30'"), 'a date like'],
      [order('o.day = o.at'), 'Cannot compare'],
      ['SELECT SUM(c.title) FROM Course c', 'Cannot take SUM'],
      ['SELECT MAX(c) FROM Course c', 'Cannot take MAX'],
      ['SELECT DISTINCT c.syllabus FROM Course c', 'opaque'],
      ['SELECT c FROM Course c ORDER BY c.teacher', 'Cannot order by'],
    ],
    QL_INVALID: [
      ['SELECT c FROM Course c, Room C', 'declared twice'],
      ['SELECT c FROM Course c, IN(c.students) s WHERE c.students IS EMPTY', 'never empty'],
      ['SELECT DISTINCT c FROM Course c, IN(c.students) s ORDER BY s.name', 'what is selected'],
      ['SELECT DISTINCT c.title FROM Course c ORDER BY c.id', 'what is selected'],
      ['SELECT COUNT(c) FROM Course c ORDER BY c.id', 'one row'],
      [course("c.title LIKE 'a#' ESCAPE '#'"), 'ends with its escape'],
      [course("c.title LIKE 'a' ESCAPE ''"), 'one character'],
    ],
  };
  for (const [code, table] of Object.entries(refusals)) {
    it.each(table)(`is ${code}: %s`, (text, reason) => {
      expect(thrownBy(() => compile(text))).toMatchObject({
        code,
        reason: expect.stringContaining(reason),
      });
    });
  }

  it.each([
    ['over 64 KB', 'QL_TOO_LARGE', course('c.open').padEnd(65_537)],
    ['over 64 KB in bytes only', 'QL_TOO_LARGE', course(`c.title = '${'é'.repeat(33_000)}'`)],
    ['101 parentheses', 'QL_TOO_DEEP', course(`${'('.repeat(101)}c.open${')'.repeat(101)}`)],
    ['unclosed parentheses', 'QL_TOO_DEEP', course('('.repeat(60_000))],
    ['a run of NOT', 'QL_TOO_DEEP', course(`${'NOT '.repeat(15_000)}c.open`)],
    ['a run of signs', 'QL_TOO_DEEP', course(`${'-'.repeat(60_000)}c.id = 1`)],
    ['an endless sum', 'QL_TOO_DEEP', course(`c.id${'+1'.repeat(30_000)} = 1`)],
    ['nested calls', 'QL_TOO_DEEP', course('ABS('.repeat(10_000))],
    ['an endless path', 'QL_TOO_LARGE', `SELECT t${'.boss'.repeat(10_000)} FROM Teacher t`],
    ['SQL that doubles', 'QL_TOO_LARGE', course(`${'SQRT('.repeat(90)}c.id${')'.repeat(90)} = 1`)],
  ])('is refused for %s', (_what, code, text) => {
    expect(thrownBy(() => compile(text))).toMatchObject({ code });
  });

  it('is not one of exactly 64 KB', () => {
    expect(compile(course('c.open').padEnd(65_536)).arity).toBe(0);
  });
});

describe('a compiled query', () => {
  it('tells what it reads, returns and takes', () => {
    const query = compile(
      'SELECT c.teacher.name FROM Course c WHERE c.room = ?3 AND c.seats IN (?1) AND c.students IS EMPTY',
    );
    const [teacher, room, courseModel] = school.entities;
    expect(query.reads.map(({ name }) => name)).toEqual(['Course', 'Teacher', 'Room', 'Student']);
    expect(query.result).toEqual({ kind: 'field', entity: teacher, field: teacher.fields[1] });
    expect(query.arity).toBe(3);
    expect(query.parameters).toEqual([
      { name: 3, type: 'entity', entity: room, list: false },
      { name: 1, type: 'integer', entity: courseModel, field: courseModel.fields[2], list: true },
    ]);
  });

  it.each(['sqlite', 'postgres', 'mariadb'])('keeps all text out of the SQL for %s', (dialect) => {
    const query = compilerWith({ dialect }).compile(
      course("c.title = :t OR c.title LIKE 'secret'"),
    );
    const [first, second] = [query.bind([{ t: "'; --" }]), query.bind([{ t: 'other' }])];
    expect(first.sql).toBe(second.sql);
    expect(first.sql).not.toContain('secret');
    expect(first.values).toEqual(expect.arrayContaining(["'; --", 'secret']));
  });

  it.each([
    [course('c.id = ?2'), [1], {}, 'No argument for ?2'],
    [course('c.id = ?1'), [undefined], {}, 'No argument for ?1'],
    [course('c.id = :id'), { id: 1 }, {}, 'an array of arguments'],
    [course('c.title = ?1'), 'abc', {}, 'an array of arguments'],
    [course('c.id = :id'), [1], {}, 'as one object'],
    [course('c.id = :seats'), [{ saets: 1 }], {}, 'Is saets a misspelling'],
    [course(':toString IS NULL'), [{}], {}, 'No argument for :toString'],
    [course('c.id = ?1'), [NaN], {}, 'must be a number'],
    [course('c.id = ?1'), ['1 OR 1'], {}, 'must be a number'],
    [course('c.id = ?1'), [[1]], {}, 'the array given'],
    [course('c.title = ?1'), [{ title: 1 }], {}, 'must be a string'],
    [course('c.title = ?1'), [0], {}, 'must be a string'],
    [course('c.title = ?1'), ['a\0'], {}, 'NUL'],
    [course('c.title LIKE ?1'), [5], {}, 'must be a string'],
    [course('c.open = ?1'), ['false'], {}, 'must be a boolean'],
    [course('c.id IN (?1)'), [[1, undefined]], {}, 'without undefined'],
    [course('c.room = ?1'), [['N', null]], {}, 'whole key'],
    [course('MOD(c.id, ?1) = 0'), [1.5], {}, 'a whole number'],
    [order('o.id = ?1'), ['7'], {}, 'a UUID'],
    [order('o.state = ?1'), ['lost'], {}, 'one of open, paid'],
    [order('o.at = ?1'), [new Date(NaN)], {}, 'a Date'],
    [order('o.at = ?1'), ['2030-02-30 10:00'], {}, 'a Date'],
    [course('c.open LIMIT ?1'), [-1], {}, '0 or more'],
    [course('c.open LIMIT ?1'), [null], {}, '0 or more'],
    [course('c.open'), [], { offset: '1' }, 'option offset'],
    [course('c.open'), [], { lock: 'read' }, 'option lock'],
  ])('refuses bad arguments: %s with %j %j', (text, args, options, reason) => {
    expect(thrownBy(() => compile(text).bind(args, options))).toMatchObject({
      code: 'QL_ARGUMENT',
      reason: expect.stringContaining(reason),
    });
  });

  it('refuses a list of over 10,000 items', () => {
    const query = compile(course('c.id IN (?1)'));
    expect(thrownBy(() => query.bind([Array(10_001).fill(1)])).code).toBe('QL_TOO_LARGE');
  });

  it.each([4, 400])('refuses %i full lists in one statement', (count) => {
    const query = compile(course(Array(count).fill('c.id IN (?1)').join(' OR ')));
    expect(thrownBy(() => query.bind([Array(10_000).fill(1)])).code).toBe('QL_TOO_LARGE');
  });

  it.each(['COUNT(c)', 'DISTINCT c.title'])('refuses to lock %s', (selection) => {
    const query = compile(`SELECT ${selection} FROM Course c`);
    expect(thrownBy(() => query.bind([], { lock: 'write' })).code).toBe('QL_INVALID');
  });

  it('names the field whose conversion fails, and keeps the cause', () => {
    const cause = new TypeError('not money');
    const toColumn = () => {
      throw cause;
    };
    const query = compilerWith({ toColumn }).compile(order('o.cents = ?1'));
    const reason = expect.stringContaining('Order.cents');
    expect(thrownBy(() => query.bind([{}]))).toMatchObject({ code: 'QL_ARGUMENT', cause, reason });
  });
});

describe('a compiler', () => {
  it('keeps only the queries used most recently', () => {
    const compiler = compilerWith({ cacheSize: 2 });
    const get = (id) => compiler.compile(course(`c.id = ${id}`));
    const [first, second] = [get(1), get(2)];
    get(1);
    get(3);
    expect(get(1)).toBe(first);
    expect(get(2)).not.toBe(second);
  });

  it.each([
    [{ schema: { entities: [event, event] } }, 'Two entities'],
    [{ schema: { entities: school.entities.slice(1) } }, 'Room.owner leads to Teacher'],
    [{ dialect: 'oracle' }, 'Unknown dialect'],
    [{ cacheSize: NaN }, 'cacheSize'],
  ])('refuses options that cannot work (%#)', (options, reason) => {
    expect(thrownBy(() => compilerWith(options))).toMatchObject({
      code: 'QL_SCHEMA',
      reason: expect.stringContaining(reason),
    });
  });
});
