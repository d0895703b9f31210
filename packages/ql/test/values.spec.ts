import { describe, expect, it } from '@jest/globals';
import { describeEachDatabase } from '@test-support';
import fc from 'fast-check';
import { entity, pick, sorted, useDatabase } from './support/database.js';

const UUID = '0a1b2c3d-0000-4000-8000-00000000000f';
const WORDS = ['a', 'A', 'a ', 'á', 'B', '', null, '50%', 'a\\b', "it's", '[x]*?!', '😀z', 'a_b'];

async function createThings(db) {
  const { engine } = db;
  // What TypeORM writes for a local time: UTC text on SQLite.
  const instant = (text) => {
    const date = new Date(text);
    return engine === 'sqlite' ? date.toISOString().replace('T', ' ').slice(0, -1) : date;
  };
  if (engine === 'postgres') await db.sql("CREATE TYPE size AS ENUM ('small', 'large', '1')");
  const fields = {
    ...{ id: 'integer', n: 'integer', big: 'bigint', x: 'float', money: 'decimal' },
    ...{ flag: 'boolean', day: 'date', clock: 'time', at: 'timestamp', until: 'timestamp' },
    ...{ ref: 'uuid', bytes: 'binary', doc: 'opaque', cents: 'integer', label: 'string' },
  };
  const columns = {
    ...fields,
    size: pick(engine, ['varchar', 'size', "enum('small', 'large', '1')"]),
    single: pick(engine, ['real', 'real', 'FLOAT']),
    natural: pick(engine, ['integer', 'integer', 'integer unsigned']),
    loose: pick(engine, ['varchar COLLATE NOCASE', 'char(4)', 'varchar(9) CHARACTER SET latin1']),
  };
  const noon = instant('2030-01-02T12:00:00');
  const rows = [
    {
      ...{ id: 1, n: 7, big: '9007199254740993', x: 0.5, money: '5.00', flag: true },
      ...{ day: '2030-01-02', clock: '09:30:00', until: noon, ref: UUID, label: 'small' },
      // As a column default of datetime('now') leaves it.
      at: engine === 'sqlite' ? noon.replace('.000', '') : noon,
      ...{ bytes: Buffer.from([0, 1]), doc: '{}', size: 'small', single: 0.1, natural: 1 },
      ...{ cents: 250, loose: 'ab' },
    },
    {
      ...{ id: 2, n: -7, big: '9007199254740992', x: -4, money: '19.99', flag: false },
      ...{ day: '2030-02-01', clock: '18:00:00', at: instant('2030-01-02T12:00:00.250') },
      ...{ size: 'large', label: 'LARGE', loose: 'AB' },
    },
    { id: 3, n: 2147483647, size: '1' },
    { id: 4 },
  ];
  await db.table('Thing', columns, rows, ['id']);
  const words = WORDS.map((text, id) => ({ id, text }));
  await db.table('Word', { id: 'integer', text: 'string' }, words, ['id']);
  const thing = entity('Thing', {
    ...fields,
    size: { type: 'enum', enumValues: ['small', 'large', 1] },
    single: { type: 'float', databaseType: pick(engine, ['real', 'real', 'float']) },
    natural: 'integer',
    loose: { type: 'string', databaseType: pick(engine, ['varchar', 'character', 'varchar']) },
    cents: { type: 'integer', transformed: true },
  });
  return {
    schema: { entities: [thing, entity('Word', { id: 'integer', text: 'string' })] },
    toColumn: (value, field) => (field.name === 'cents' ? Math.round(value * 100) : value),
  };
}

describeEachDatabase('values', (database) => {
  const db = useDatabase(database, createThings);
  const things = (where, ...args) =>
    db.run(`SELECT t FROM Thing t WHERE ${where} ORDER BY t.id`, args);
  const words = (where, ...args) =>
    db.run(`SELECT w.text FROM Word w WHERE ${where} ORDER BY w.id`, args);
  const finds = (query, table) => {
    for (const [where, expected, ...args] of table) {
      it(`${where} ${JSON.stringify(args.map(String))}`, async () => {
        expect(await query(where, ...args)).toEqual(expected);
      });
    }
  };

  describe('strings mind case, accents and trailing spaces:', () =>
    finds(words, [
      ["w.text = 'a'", ['a']],
      ['w.text = ?1', ['a '], 'a '],
      ['w.text = ?1', ['á'], 'á'],
      ['w.text = ?1', [''], ''],
      ['w.text = ?1', [], null],
      ['w.text = ?1', [], "' OR 1=1 -- ?"],
      ["w.text = 'it''s'", ["it's"]],
      ["w.text = 'a\\b'", ['a\\b']],
      ["w.text IN ('A', ?1)", ['A', '😀z'], '😀z'],
      ["w.text <> 'a' AND w.id < 4", ['A', 'a ', 'á']],
      ["w.text NOT IN ('a', 'B') AND w.id < 7", ['A', 'a ', 'á', '']],
      ["w.text < 'B'", ['A', '', '50%']],
      ["w.text BETWEEN 'a' AND 'a '", ['a', 'a ']],
      ["CONCAT(w.text, '!') = 'a!'", ['a']],
      ["CONCAT(w.text, '!') IS NULL", [null]],
      ["CONCAT(?1, ?2, '') = w.text", ['a '], 'a', ' '],
      ["?1 = 'A' AND w.id = 0", [], 'a'],
      ["?1 IN ('a', 'b') AND w.id = 0", ['a'], 'a'],
      ['LENGTH(w.text) = 2', ['a ', '😀z']],
      ["LOCATE('A', w.text) = 1", ['A']],
      ["SUBSTRING(w.text, 2) = 'z'", ['😀z']],
      ['SUBSTRING(w.text, ?1, 1) IS NULL AND w.id = 0', ['a'], null],
      ["LOCATE('a', w.text, ?1) IS NULL AND w.id = 0", ['a'], null],
    ]));

  describe('LIKE has two wildcards and no default escape:', () =>
    finds(words, [
      ["w.text LIKE 'a'", ['a']],
      ["w.text LIKE 'a_'", ['a ']],
      ["w.text LIKE '_z'", ['😀z']],
      ["w.text LIKE 'a\\%'", ['a\\b']],
      ["w.text LIKE 'a\\_b' ESCAPE '\\'", ['a_b']],
      ['w.text LIKE ?1 ESCAPE ?2', ['50%'], '%#%', '#'],
      ['w.text LIKE ?1 ESCAPE ?2', [], '%', null],
      ['w.text NOT LIKE ?1', [], null],
      ["w.text LIKE '[x]*?!'", ['[x]*?!']],
      ["w.text LIKE CONCAT('%', ?1, '_')", ['[x]*?!'], '[x]*?'],
      ["w.text LIKE CONCAT('%', ?1)", ['[x]*?!'], '!'],
      ["w.text LIKE CONCAT(?1, '%')", ['a\\b'], 'a\\'],
      ["'a' LIKE w.text", ['a']],
    ]));

  describe('numbers follow one arithmetic:', () =>
    finds(things, [
      ['t.n / 2 = 3', [1]],
      ['t.n / 2 = -3', [2]],
      ['t.n / 2.0 = 3.5', [1]],
      ['t.n / ?1 = 3', [1], 2],
      ['t.n * ?1 = 10.5', [1], 1.5],
      ['t.n / 2 * 1.0 = 3', [1]],
      ['t.money / 2 = 2.5', [1]],
      ['t.money / 3 > 1.6666666 AND t.money / 3 < 1.6666667', [1]],
      ['t.money * 2 = 39.98', [2]],
      ['t.money = ?1', [2], '19.99'],
      ['t.money IN (5, 19.99)', [1, 2]],
      ['MOD(t.n, 4) = -3', [2]],
      ['MOD(t.n, -4) = 3', [1, 3]],
      ['t.n / 0 IS NULL AND t.x / 0 IS NULL AND MOD(t.n, 0) IS NULL', [1, 2, 3, 4]],
      ['SQRT(t.x) IS NULL', [2, 3, 4]],
      ['SQRT(ABS(t.x)) = 2', [2]],
      ['SQRT(?1) IS NULL AND t.id = 1', [1], -1],
      ['ABS(t.n) / 2 = 3', [1, 2]],
      ['-t.n = 7 AND - -t.n = -7', [2]],
      ['t.n + t.n = 4294967294', [3]],
      ['t.natural - 5 = -4', [1]],
      ['t.n < ?1', [1, 2], 7.5],
      ['t.n = ?1', [], 1e10],
      ['t.n < ?1', [1, 2, 3], 1e25],
      ['t.big = 9007199254740993L', [1]],
      ['t.big = ?1', [1], 9007199254740993n],
      ['t.big < ?1', [2], '9007199254740993'],
      ['t.big - 1 = 9007199254740992', [1]],
      ['t.n = 0x7 AND t.n + 1 = 010 AND t.x = .5f AND t.x = 5e-1', [1]],
      ['t.single = 0.1', [1]],
      ['t.x < t.money AND t.n > t.x', [1]],
      ['?1 BETWEEN t.x AND t.money', [2], 0],
      ['t.n NOT BETWEEN ?1 AND 0', [1, 3], null],
      ['t.cents = 2.5 AND t.cents = ?1', [1], 2.5],
    ]));

  describe('the other types agree:', () =>
    finds(things, [
      ['t.flag = TRUE', [1]],
      ['t.flag <> ?1', [2], true],
      ['NOT t.flag', [2]],
      ['?1 = FALSE OR t.flag', [1], true],
      ["t.day > '2030-01-02'", [2]],
      ['t.day = ?1', [1], new Date(2030, 0, 2, 23, 30)],
      ["t.clock <= '09:30'", [1]],
      ['t.clock = ?1', [2], new Date(2030, 0, 2, 18)],
      ['t.at = ?1', [1], new Date(2030, 0, 2, 12)],
      ['t.at >= ?1', [1, 2], new Date(2030, 0, 2, 12)],
      ['t.at > ?1', [2], new Date(2030, 0, 2, 12)],
      ['t.until <= ?1 AND NOT t.until > ?1 AND NOT t.at < ?1', [1], new Date(2030, 0, 2, 12)],
      ["t.at = '2030-01-02 12:00:00.25'", [2]],
      ['t.at = ?1', [1], new Date(2030, 0, 2, 12).toISOString()],
      ['t.at = t.until', [1]],
      ["t.size = 'large'", [2]],
      ['t.size = ?1', [3], 1],
      ['t.size NOT IN (?1)', [3], ['small', 'large']],
      ["t.size LIKE 's%'", [1]],
      ['t.size = t.label', [1]],
      ['t.ref = ?1', [1], UUID.toUpperCase()],
      ["t.ref LIKE '0a1b%'", [1]],
      ['t.ref > ?1', [], UUID.toUpperCase()],
      ['t.bytes = ?1', [1], Buffer.from([0, 1])],
      ['t.doc IS NOT NULL', [1]],
      ["t.loose = 'ab'", [1]],
      ["t.loose = 'ab '", []],
      ["t.loose = '😀'", []],
      ["t.loose IN ('AB', '😀')", [2]],
      ["t.loose < 'a' AND t.loose LIKE 'A_'", [2]],
      ['CONCAT(t.loose, t.label) <> t.label', [1, 2]],
    ]));

  describe('null and lists follow three-valued logic:', () =>
    finds(things, [
      ['t.n = t.n', [1, 2, 3]],
      ['NOT (t.n > 0 AND t.id = 1)', [2, 3, 4]],
      ['t.n > 0 OR t.id = 4', [1, 3, 4]],
      ['?1 IS NULL OR t.n = ?1', [1, 2, 3, 4], null],
      ['?1 IS NULL OR t.n = ?1', [1], 7],
      [':ids IS NULL OR t.id IN :ids', [2, 3], { ids: new Set([2, 3]) }],
      ['t.n IN (?1, 7)', [1, 2], [-7, 0.5]],
      ['t.n IN (?1)', [], []],
      ['t.label IN (?1)', [], []],
      ['t.n NOT IN (?1)', [1, 2, 3, 4], []],
      ['t.n NOT IN (?1)', [], [7, null]],
    ]));

  it('orders by code point, with null lowest', async () => {
    const ascending = [
      null,
      '',
      '50%',
      'A',
      'B',
      '[x]*?!',
      'a',
      'a ',
      'a\\b',
      'a_b',
      "it's",
      'á',
      '😀z',
    ];
    const query = 'SELECT DISTINCT w.text FROM Word w, Thing t ORDER BY w.text';
    expect(await db.run(query)).toEqual(ascending);
    expect(await db.run(`${query} DESC`)).toEqual(ascending.toReversed());
    expect(await db.run('SELECT t FROM Thing t ORDER BY t.n DESC')).toEqual([3, 1, 2, 4]);
    expect(await db.run('SELECT t FROM Thing t ORDER BY t.flag, t.id')).toEqual([3, 4, 2, 1]);
  });

  it('orders an enum as it was declared', async () => {
    const sizes = await db.run('SELECT DISTINCT t.size FROM Thing t ORDER BY t.size');
    expect(sizes).toEqual([null, 'small', 'large', '1']);
  });

  it('joins on strings exactly', async () => {
    const pairs = await db.run('SELECT COUNT(a) FROM Word a, Word b WHERE a.text = b.text');
    expect(pairs).toEqual([WORDS.length - 1]);
    const loose = await db.run('SELECT DISTINCT t.loose FROM Thing t');
    expect(sorted(loose.map((text) => text?.trim() ?? '-'))).toEqual(['-', 'ab', 'AB']);
  });

  it.each([
    ['COUNT(*) FROM Thing t', 4],
    ['COUNT(t.n) FROM Thing t', 3],
    ['COUNT(DISTINCT w.text) FROM Word w', WORDS.length - 1],
    ['SUM(t.n) FROM Thing t WHERE t.n > 0', 2147483654],
    ['SUM(t.big) FROM Thing t', 18014398509481985n],
    ['SUM(t.money) FROM Thing t', 24.99],
    ['SUM(t.x) FROM Thing t', -3.5],
    ['AVG(t.id) FROM Thing t WHERE t.id <> 3', 7 / 3],
    ['AVG(DISTINCT t.id) FROM Thing t, Word w WHERE t.id = 1 OR t.id = 2 AND w.id = 1', 1.5],
    ['MIN(w.text) FROM Word w WHERE w.id < 5', 'A'],
    ['MAX(w.text) FROM Word w WHERE w.id < 5', 'á'],
    ['MAX(t.ref) FROM Thing t', UUID],
    ['COUNT(t) FROM Thing t WHERE 1 = 0', 0],
    ['SUM(t.n) FROM Thing t WHERE 1 = 0', null],
    ['AVG(t.n) FROM Thing t WHERE 1 = 0', null],
    ['MAX(t.n) FROM Thing t WHERE 1 = 0', null],
  ])('aggregates %s', async (query, expected) => {
    expect(await db.run(`SELECT ${query}`)).toEqual([expected]);
  });

  it('computes SUBSTRING, LOCATE and LIKE as a simple model does', async () => {
    const text = fc.array(fc.constantFrom(...'aA %_\\[*!é😀'), { maxLength: 5 });
    const number = fc.oneof(fc.integer({ min: -2, max: 7 }), fc.constantFrom(2 ** 31, -(2 ** 40)));
    const holds = async (where, ...args) =>
      (await things(`t.id = 1 AND ${where}`, ...args)).length > 0;
    const property = fc.asyncProperty(
      text,
      text,
      number,
      number,
      async (s, part, start, length) => {
        const from = Math.min(Math.max(start, 1), 1e9);
        const [whole, needle] = [s.join(''), part.slice(0, 1).join('')];
        const piece = s.slice(from - 1, from - 1 + Math.max(length, 0)).join('');
        expect(await holds('SUBSTRING(?1, ?2, ?3) = ?4', whole, start, length, piece)).toBe(true);
        const found = needle ? s.indexOf(needle, from - 1) + 1 : from;
        expect(await holds('LOCATE(?1, ?2, ?3) = ?4', needle, whole, start, found)).toBe(true);
        const wild = { '%': '.*', _: '.' };
        const source = part.map((c) => wild[c] ?? `\\u{${c.codePointAt(0).toString(16)}}`).join('');
        const fits = new RegExp(`^${source}.*$`, 'u').test(whole);
        expect(await holds('?1 LIKE ?2', whole, `${part.join('')}%`)).toBe(fits);
        expect(await holds("?1 LIKE CONCAT(?2, '%')", whole, part.join(''))).toBe(fits);
      },
    );
    await fc.assert(property, { seed: 21, numRuns: 150 });
  });

  it('runs the longest and the deepest queries that it accepts', async () => {
    const chain = Array.from({ length: 4500 }, (_, i) => `t.id=${i + 3}`);
    expect(await things(chain.join(' OR '))).toEqual([3, 4]);
    expect(await things(chain.slice(0, 3000).join(' AND ').replaceAll('=', '<'))).toEqual([1, 2]);
    expect(await things(`${'(t.id = 0 OR '.repeat(100)}t.id = 2${')'.repeat(100)}`)).toEqual([2]);
    expect(await things(`t.id${' + 1'.repeat(100)} = 101`)).toEqual([1]);
    const divisions = `${'1 / ('.repeat(99)}t.id${')'.repeat(99)}`;
    expect(await things(`${divisions} = 1`)).toEqual([1]);
    const list = Array.from({ length: 10_000 }, (_, i) => `w${i}`).with(9999, 'B');
    expect(await words('w.text IN (?1)', list)).toEqual(['B']);
  });

  it('finds rows through an index for equality and IN', async () => {
    const { engine } = db;
    const rows = Array.from({ length: 2000 }, (_, id) => ({ id: id + 100, text: `w${id}` }));
    await db.table('Indexed', { id: 'integer', text: 'string' }, rows, ['id']);
    const table = engine === 'mariadb' ? 'Indexed' : '"Indexed"';
    await db.sql(`CREATE INDEX by_text ON ${table} (text)`);
    await db.sql(`ANALYZE ${engine === 'mariadb' ? 'TABLE' : ''} ${table}`);
    const schema = { entities: [entity('Indexed', { id: 'integer', text: 'string' })] };
    const compiler = new db.compiler.constructor({ dialect: engine, schema });
    for (const [where, arg, count] of [
      ['i.text = ?1', 'w7', 1],
      ['i.text = ?1', 'W7', 0],
      ['i.text = ?1', 'ẃ7', 0],
      ['i.text IN (?1)', ['w7', 'W8'], 1],
      ['i.text IN (?1)', ['w7', 'ẃ8'], 1],
      ['i.id = ?1', 107, 1],
      ['i.id IN (?1)', [107, 108], 2],
    ]) {
      const { sql, values } = compiler
        .compile(`SELECT i FROM Indexed i WHERE ${where}`)
        .bind([arg]);
      const plan = await db.sql(
        `EXPLAIN ${engine === 'sqlite' ? 'QUERY PLAN' : ''} ${sql}`,
        values,
      );
      const indexed = pick(engine, [/SEARCH/, /Index Cond/, /"type":"(ref|range|const)"/]);
      expect(`${where} ${JSON.stringify(plan)}`).toMatch(indexed);
      expect(await db.sql(sql, values)).toHaveLength(count);
    }
  });
});
