import { expect, it } from '@jest/globals';
import { DuplicateKeyException } from '@nest-beans/exceptions';
import { describeEachDatabase } from '@test-support';
import fc from 'fast-check';
import { useApplication } from './support/persistence-app.js';
import { AHome, BHome, idsIn, relationKinds } from './support/relation-kinds.js';

const IDS = [1, 2, 3];

/** Each relation from an `a`: its fields, and how many an entity at each end can have. */
const RELATIONS = [
  { to: 'b', fields: ['partner', 'partner'], many: [false, false] },
  { to: 'b', fields: ['own'], many: [false, false] },
  { to: 'b', fields: ['children', 'parent'], many: [true, false] },
  { to: 'b', fields: ['kept'], many: [true, false] },
  { to: 'b', fields: ['favourite'], many: [false, true] },
  { to: 'b', fields: ['friends', 'friends'], many: [true, true] },
  { to: 'b', fields: ['liked'], many: [true, true] },
  { to: 'b', fields: ['dependants', 'master'], many: [true, false], cascades: true },
  { to: 'a', fields: ['next', 'previous'], many: [false, false] },
  { to: 'a', fields: ['follows', 'followers'], many: [true, true] },
];
const FIELDS = RELATIONS.flatMap((relation, r) =>
  relation.fields.map((name, end) => {
    const types = ['a', relation.to];
    return { r, end, name, type: types[end], target: types[1 - end], many: relation.many[end] };
  }),
);

/** Scores by entity, and each relation as a list of pairs of ids. */
class Model {
  scores = { a: {}, b: {} };
  pairs = RELATIONS.map(() => []);

  exists = (type, id) => id in this.scores[type];

  related({ r, end }, id) {
    return this.pairs[r]
      .filter((pair) => pair[end] === id)
      .map((pair) => pair[1 - end])
      .sort();
  }

  unlink({ r, end }, id, other = undefined) {
    this.pairs[r] = this.pairs[r].filter(
      (pair) => pair[end] !== id || (other ?? pair[1 - end]) !== pair[1 - end],
    );
  }

  link(field, id, other) {
    const { r, end } = field;
    this.unlink(field, id, field.many ? other : undefined);
    if (!RELATIONS[r].many[1 - end]) this.unlink({ r, end: 1 - end }, other);
    this.pairs[r].push(end === 0 ? [id, other] : [other, id]);
  }

  remove(type, id) {
    delete this.scores[type][id];
    RELATIONS.forEach(({ to, cascades }, r) => {
      if (type === 'a' && cascades)
        for (const other of this.related({ r, end: 0 }, id)) this.remove(to, other);
      if (type === 'a') this.unlink({ r, end: 0 }, id);
      if (type === to) this.unlink({ r, end: 1 }, id);
    });
  }
}

const id = fc.constantFrom(...IDS);
const type = fc.constantFrom('a', 'b');
const field = fc.constantFrom(...FIELDS);
const step = fc.oneof(
  {
    weight: 3,
    arbitrary: fc.record({ act: fc.constant('create'), type, id, field, others: fc.subarray(IDS) }),
  },
  {
    weight: 2,
    arbitrary: fc.record({ act: fc.constantFrom('remove', 'score', 'query', 'lock'), type, id }),
  },
  {
    weight: 12,
    arbitrary: fc.record({
      act: fc.constantFrom('set', 'add', 'add', 'take', 'read', 'count', 'has'),
      id,
      field,
      others: fc.subarray(IDS),
    }),
  },
);
const transaction = fc.record({
  steps: fc.array(step, { minLength: 5, maxLength: 25 }),
  inspects: fc.boolean(),
});

describeEachDatabase('random changes', (db) => {
  const app = useApplication(db, relationKinds);
  const home = (name) => app.get(name === 'a' ? AHome : BHome);
  const findAll = (name) => home(name).query(`SELECT OBJECT(x) FROM ${name.toUpperCase()} x`);

  async function changeEntity(model, { act, type, id, field, others }) {
    if (act === 'query')
      return expect((await findAll(type)).length).toBe(Object.keys(model.scores[type]).length);
    if (act === 'create') {
      const given =
        field.type === type
          ? others.filter((other) => model.exists(field.target, other)).slice(0, field.many ? 3 : 1)
          : [];
      const references = given.map((other) => home(field.target).reference(other));
      const fields =
        given.length > 0 ? { id, [field.name]: field.many ? references : references[0] } : { id };
      if (model.exists(type, id))
        return expect(home(type).create(fields)).rejects.toThrow(DuplicateKeyException);
      // Without a score the row has to wait for the flush; with one it is inserted at once.
      const entity = await home(type).create({ ...fields, score: others.length % 2 ? 0 : null });
      model.scores[type][id] = entity.score = 0;
      return given.forEach((other) => model.link(field, id, other));
    }
    if (!model.exists(type, id)) return;
    const entity = await home(type).findByPrimaryKey(id, act === 'lock' ? { lock: 'write' } : {});
    if (act === 'score') model.scores[type][id] = ++entity.score;
    if (act === 'remove') {
      await home(type).remove(entity);
      model.remove(type, id);
    }
  }

  async function useRelation(model, { act, id, field, others }) {
    if (!model.exists(field.type, id)) return;
    const relation = (await home(field.type).findByPrimaryKey(id))[field.name];
    const ids = others
      .filter((other) => model.exists(field.target, other))
      .slice(0, field.many ? 3 : 1);
    const entities = await Promise.all(
      ids.map((other) => home(field.target).findByPrimaryKey(other)),
    );
    const before = model.related(field, id);

    if (act === 'count' && field.many) expect(await relation.count()).toBe(before.length);
    else if (act === 'has' && field.many) {
      for (const entity of entities)
        expect(await relation.has(entity)).toBe(before.includes(entity.id));
    } else if (['read', 'count', 'has'].includes(act))
      expect(await idsIn(relation)).toEqual(before);
    else if (act === 'set' || !field.many) {
      await relation.set(field.many ? entities : (entities[0] ?? null));
      model.unlink(field, id);
      for (const other of ids) model.link(field, id, other);
    } else {
      for (const entity of entities) await relation[act === 'add' ? 'add' : 'remove'](entity);
      for (const other of ids) model[act === 'add' ? 'link' : 'unlink'](field, id, other);
    }
  }

  async function compare(model, entitiesOf) {
    for (const name of ['a', 'b']) {
      const entities = await entitiesOf(name);
      expect(Object.fromEntries(entities.map(({ id, score }) => [id, score]))).toEqual(
        model.scores[name],
      );
      for (const field of FIELDS.filter(({ type }) => type === name)) {
        for (const entity of entities) {
          expect([field.name, entity.id, await idsIn(entity[field.name])]).toEqual([
            field.name,
            entity.id,
            model.related(field, entity.id),
          ]);
        }
      }
    }
  }

  it('leave memory and the database as a simple model says', async () => {
    const property = fc.asyncProperty(
      fc.array(transaction, { minLength: 2, maxLength: 4 }),
      async (transactions) => {
        await app.empty();
        const model = new Model();
        const start = ['a', 'b'].flatMap((type) =>
          IDS.map((id) => ({ act: 'create', type, id, field: {}, others: [] })),
        );
        for (const [i, { steps, inspects }] of transactions.entries()) {
          await app.tx(async () => {
            for (const one of i === 0 ? [...start, ...steps] : steps)
              await (one.type ? changeEntity : useRelation)(model, one);
            const held = (name) =>
              Promise.all(
                Object.keys(model.scores[name]).map((id) => home(name).findByPrimaryKey(id)),
              );
            if (inspects) await compare(model, held);
          });
          await app.tx(() => compare(model, findAll));
        }
      },
    );
    await fc.assert(property, { seed: 21, numRuns: Number(process.env.MODEL_RUNS ?? 40) });
  }, 600_000);
});
