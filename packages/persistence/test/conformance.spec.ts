import { beforeAll, expect, it } from '@jest/globals';
import { EntityBean, EntityHome } from '@nest-beans/persistence';
import { describeEachDatabase, describeWith, rejection } from '@test-support';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import {
  Column,
  Entity,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  OneToOne,
  PrimaryColumn,
} from 'typeorm';
import { useApplication } from './support/persistence-app.js';

const folder = process.env.CONFORMANCE_DIR;
const read = (name) => JSON.parse(readFileSync(join(folder, 'ejbql', `${name}.json`), 'utf8'));
const COLUMN_TYPES = {
  string: 'varchar',
  int: 'integer',
  long: 'bigint',
  double: 'double precision',
  boolean: 'boolean',
  object: 'simple-json',
};
const AS_NUMBER = {
  to: (value) => value,
  from: (value) => (value === null ? null : Number(value)),
};
const named = (name, Base = Object) => ({ [name]: class extends Base {} })[name];

/** Declares the entities as a user would, but from the data. */
function entitiesOf(schema) {
  const classes = {};
  for (const { name, ejbName, primaryKey, fields } of schema.entities) {
    const type = (classes[name] = { [name]: class {} }[name]);
    for (const [field, kind] of Object.entries(fields)) {
      const options = {
        type: COLUMN_TYPES[kind],
        transformer: kind === 'long' ? AS_NUMBER : undefined,
      };
      (field === primaryKey ? PrimaryColumn(options) : Column({ ...options, nullable: true }))(
        type.prototype,
        field,
      );
    }
    Entity()(type);
    EntityBean({ name: ejbName, schemaName: name })(type);
  }
  for (const { roles } of schema.relations) {
    roles.forEach(({ entity, cmrField, multiplicity }, i) => {
      if (!cmrField) return;
      const other = roles[1 - i];
      const kind = `${multiplicity}To${other.multiplicity}`;
      const decorators = [
        { OneToOne, OneToMany, ManyToOne, ManyToMany }[kind](
          () => classes[other.entity],
          other.cmrField ?? undefined,
        ),
      ];
      if (i === 0 && kind === 'OneToOne') decorators.push(JoinColumn());
      if (i === 0 && kind === 'ManyToMany') decorators.push(JoinTable());
      for (const decorate of decorators) decorate(classes[entity].prototype, cmrField);
    });
  }
  return classes;
}

/** A home for each entity, with the cases as its declared finders and selects. */
function homesOf(classes, cases) {
  const homeOf = (name) =>
    named(
      `${name}Home`,
      class extends EntityHome(classes[name]) {
        constructor() {
          super();
          for (const { id, kind, query, returns } of cases.filter(({ bean }) => bean === name)) {
            this[id] = this[kind](query, { returns: returns === 'collection' ? 'array' : returns });
          }
        }
      },
    );
  return Object.fromEntries(Object.keys(classes).map((name) => [name, homeOf(name)]));
}

describeWith(['CONFORMANCE_DIR'], 'the EJB QL cases of the Jakarta EE TCK', () => {
  if (!folder) return it('pass', () => expect(folder).toBeDefined());
  const [schema, data, file] = ['schema', 'data', 'cases'].map(read);
  const cases = file.cases ?? file;
  const classes = entitiesOf(schema);
  const homes = homesOf(classes, cases);

  describeEachDatabase('through homes', (db) => {
    const app = useApplication(db, {
      entities: Object.values(classes),
      providers: Object.values(homes),
      keeps: true,
    });
    const home = (name) => app.get(homes[name]);

    beforeAll(() =>
      app.tx(async () => {
        for (const [name, rows] of Object.entries(data.rows)) await home(name).createAll(rows);
        for (const { name, roles } of schema.relations) {
          for (const keys of data.links[name]) {
            const [near, far] = await Promise.all(
              roles.map(({ entity }, i) => home(entity).findByPrimaryKey(keys[i])),
            );
            await near[roles[0].cmrField][roles[0].collection ? 'add' : 'set'](far);
          }
        }
      }),
    );

    it('are all there', () => expect(cases).toHaveLength(98));

    it.each(cases.map((one) => [one.id, one]))('%s', async (id, one) => {
      const args = one.args.map((arg) => (arg?.entity ? home(arg.entity).reference(arg.pk) : arg));
      const running = home(one.bean)[id](...args);
      if (one.expectedError) return expect((await rejection(running)).name).toBe(one.expectedError);

      const result = await running;
      const plain = (value) =>
        Object.values(classes).includes(value?.constructor) ? value.id : value;
      if (one.tolerance)
        return expect(Math.abs(result - one.expected)).toBeLessThanOrEqual(one.tolerance);
      if (one.returns === 'single') return expect(plain(result)).toEqual(one.expected);

      const arranged = (list) =>
        one.ordered ? list : list.map((value) => JSON.stringify(value)).sort();
      expect([one.expected, one.alsoAccepted ?? one.expected].map(arranged)).toContainEqual(
        arranged([...result].map(plain)),
      );
      if (one.sortedBy) {
        const values = result.map((entity) => entity[one.sortedBy.field]);
        expect(values).toEqual(
          values.toSorted((a, b) => (one.sortedBy.direction === 'desc' ? b - a : a - b)),
        );
      }
    });
  });
});
