import { expect, it } from '@jest/globals';
import { QueryError } from '@nest-beans/ql';
import { parseQuery } from '@nest-beans/ql/internal';
import { describeEachDatabase, describeWith } from '@test-support';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { entity, pointing, sorted, useDatabase } from './support/database.js';

const folder = process.env.CONFORMANCE_DIR;
const read = (file) => JSON.parse(readFileSync(join(folder, 'ejbql', file), 'utf8'));
const TYPES = { double: 'float', int: 'integer', long: 'bigint', object: 'opaque' };

/** Stores the data with foreign keys wherever they can serve, or else wholly in join tables. */
async function load(db, foreignKeys) {
  const [schema, data] = [read('schema.json'), read('data.json')];
  const tables = new Map();
  for (const { name, fields } of schema.entities) {
    const types = Object.entries(fields).map(([field, type]) => [field, TYPES[type] ?? type]);
    const columns = Object.fromEntries(types);
    const rows = data.rows[name].map((row) => ({ ...row, country: JSON.stringify(row.country) }));
    tables.set(name, { columns, rows, model: entity(name, columns) });
  }
  for (const { name, roles } of schema.relations) {
    const pairs = data.links[name];
    const holder = foreignKeys
      ? [0, 1].find((side) => roles[1 - side].multiplicity === 'One')
      : undefined;
    if (holder === undefined) {
      const rows = pairs.map(([k0, k1]) => ({ k0, k1 }));
      await db.table(name, { k0: 'string', k1: 'string' }, rows);
    } else {
      const { columns, rows } = tables.get(roles[holder].entity);
      columns[name] = 'string';
      for (const row of rows)
        row[name] = pairs.find((pair) => pair[holder] === row.id)?.[1 - holder];
    }
    const end = (side) => pointing({ [`k${side}`]: 'id' });
    roles.forEach((role, side) => {
      if (!role.cmrField) return;
      const link =
        holder === undefined
          ? { kind: 'table', table: { name }, source: end(side), target: end(1 - side) }
          : { kind: holder === side ? 'source' : 'target', columns: pointing({ [name]: 'id' }) };
      const target = roles[1 - side].entity;
      const relation = { name: role.cmrField, target, many: role.collection, link };
      tables.get(role.entity).model.relations.push(relation);
    });
  }
  for (const [name, { columns, rows }] of tables) await db.table(name, columns, rows, ['id']);
  return { schema: { entities: [...tables.values()].map(({ model }) => model) } };
}

async function check(db, test) {
  const args = test.args.map((arg) => (arg?.entity ? arg.pk : arg));
  const { result } = db.compiler.compile(test.query);
  let actual = await db.run(test.query, args, { distinct: test.returns === 'set' });
  if (result.field?.type === 'bigint') actual = actual.map(Number);
  if (test.returns === 'single') {
    const error = ['ObjectNotFoundException', undefined, 'FinderException'][
      Math.min(actual.length, 2)
    ];
    expect(error).toBe(test.expectedError);
    if (test.tolerance)
      expect(Math.abs(actual[0] - test.expected)).toBeLessThanOrEqual(test.tolerance);
    else if (!error) expect(actual[0]).toEqual(test.expected);
    return;
  }
  const arranged = test.ordered && !test.sortedBy ? (list) => list : sorted;
  const answers = [test.expected, test.alsoAccepted].filter(Boolean).map(arranged);
  expect(answers).toContainEqual(arranged(actual));
  if (test.sortedBy) {
    const { field, direction } = test.sortedBy;
    const rows = read('data.json').rows[result.entity.name];
    const keys = actual.map((id) => rows.find((row) => row.id === id)[field]);
    expect(keys).toEqual(keys.toSorted((a, b) => (direction === 'desc' ? b - a : a - b)));
  }
}

describeWith(['CONFORMANCE_DIR'], 'conformance', () => {
  const cases = folder ? read('cases.json') : [];
  for (const storage of ['foreign keys', 'join tables']) {
    describeEachDatabase(`the TCK's queries, with relations in ${storage},`, (database) => {
      const db = useDatabase(database, (db) => load(db, storage === 'foreign keys'));
      it('all give the expected results', async () => {
        const failures = [];
        for (const test of cases) {
          await check(db, test).catch((error) => failures.push(`${test.id}: ${error.message}`));
        }
        expect(failures).toEqual([]);
        expect(cases).toHaveLength(98);
      });
    });
  }

  it('parses every query of the real descriptors but one placeholder', () => {
    const descriptors = join(folder, 'descriptors');
    const queries = readdirSync(descriptors)
      .filter((file) => file.endsWith('.xml'))
      .map((file) => readFileSync(join(descriptors, file), 'utf8').replace(/<!--.*?-->/gs, ''))
      .flatMap((xml) => [...xml.matchAll(/<ejb-ql\s*(?:\/>|>(.*?)<\/ejb-ql>)/gs)])
      .map(([, text = '']) => text.replace(/<!\[CDATA\[|\]\]>/g, ''))
      .map((text) => text.replaceAll('&lt;', '<').replaceAll('&gt;', '>').trim())
      .filter(Boolean);
    const refused = queries.filter((text) => {
      try {
        return !parseQuery(text);
      } catch (error) {
        expect(error).toBeInstanceOf(QueryError);
        return true;
      }
    });
    expect(queries).toHaveLength(305);
    expect(sorted([...new Set(refused)])).toEqual(['select some stuff']);
  });
});
