import { beforeEach, describe, expect, it } from '@jest/globals';
import { IllegalArgumentException } from '@nest-beans/exceptions';
import { describeEachDatabase } from '@test-support';
import { useApplication, verbs } from './support/persistence-app.js';
import { AHome, BHome, idsIn, relationKinds } from './support/relation-kinds.js';

describeEachDatabase('relations', (db) => {
  const app = useApplication(db, relationKinds);
  const homes = () => ({ a: app.get(AHome), b: app.get(BHome) });

  /** a1 and a2 are related in every way to b1, b2 and to b3, b4. */
  beforeEach(() =>
    app.tx(async () => {
      const bs = await homes().b.createAll([1, 2, 3, 4].map((id) => ({ id })));
      for (const id of [1, 2]) {
        const some = bs.slice(id * 2 - 2, id * 2);
        const [first] = some;
        await homes().a.create({
          id,
          partner: first,
          own: first,
          favourite: first,
          children: some,
          kept: some,
          friends: some,
          liked: some,
        });
      }
    }),
  );

  const load = async (names = ['a1', 'a2', 'b1', 'b2', 'b3', 'b4']) => {
    const all = {};
    for (const name of names) all[name] = await homes()[name[0]].findByPrimaryKey(name[1]);
    return all;
  };
  const read = async (entities, paths) => {
    const state = {};
    for (const path of paths) state[path] = await idsIn(entities[path.slice(0, 2)][path.slice(3)]);
    return state;
  };

  const moves = [
    [
      '1:1 both ways',
      ({ a1, b3 }) => a1.partner.set(b3),
      { 'a1.partner': [3], 'a2.partner': [], 'b1.partner': [], 'b3.partner': [1] },
    ],
    [
      '1:1 from the inverse side',
      ({ a1, b3 }) => b3.partner.set(a1),
      { 'a1.partner': [3], 'a2.partner': [], 'b1.partner': [], 'b3.partner': [1] },
    ],
    [
      '1:1 swapped',
      async ({ a1, a2, b1, b3 }) => {
        await a1.partner.set(b3);
        await a2.partner.set(b1);
      },
      { 'a1.partner': [3], 'a2.partner': [1] },
    ],
    ['1:1 one way', ({ a1, b3 }) => a1.own.set(b3), { 'a1.own': [3], 'a2.own': [] }],
    [
      '1:N both ways, set',
      ({ a1, a2 }) => a1.children.set(a2.children),
      { 'a1.children': [3, 4], 'a2.children': [], 'b1.parent': [], 'b3.parent': [1] },
    ],
    [
      '1:N both ways, add',
      ({ a1, b3 }) => a1.children.add(b3),
      { 'a1.children': [1, 2, 3], 'a2.children': [4], 'b3.parent': [1] },
    ],
    [
      '1:N from the many side',
      ({ a1, b3 }) => b3.parent.set(a1),
      { 'a1.children': [1, 2, 3], 'a2.children': [4], 'b3.parent': [1] },
    ],
    [
      '1:N both ways, remove',
      ({ a1, b1 }) => a1.children.remove(b1),
      { 'a1.children': [2], 'b1.parent': [] },
    ],
    [
      "1:N, remove of another's member",
      ({ a1, b3 }) => a1.children.remove(b3),
      { 'a1.children': [1, 2], 'b3.parent': [2] },
    ],
    [
      '1:N one way, set',
      ({ a1, a2 }) => a1.kept.set(a2.kept),
      { 'a1.kept': [3, 4], 'a2.kept': [] },
    ],
    [
      '1:N one way, add',
      ({ a1, b3 }) => a1.kept.add(b3),
      { 'a1.kept': [1, 2, 3], 'a2.kept': [4], 'a2.children': [3, 4] },
    ],
    [
      'N:1 one way',
      ({ a1, b3 }) => a1.favourite.set(b3),
      { 'a1.favourite': [3], 'a2.favourite': [3] },
    ],
    [
      'M:N both ways, set',
      ({ a1, a2 }) => a1.friends.set(a2.friends),
      { 'a1.friends': [3, 4], 'a2.friends': [3, 4], 'b1.friends': [], 'b3.friends': [1, 2] },
    ],
    [
      'M:N both ways, add and remove',
      async ({ a1, b1, b2, b3 }) => {
        await b3.friends.add(a1);
        await a1.friends.add(b2);
        await b1.friends.remove(a1);
      },
      { 'a1.friends': [2, 3], 'b1.friends': [], 'b3.friends': [1, 2] },
    ],
    [
      'M:N one way',
      ({ a1, b2, b3 }) => a1.liked.set([b2, b3, b3]),
      { 'a1.liked': [2, 3], 'a2.liked': [3, 4] },
    ],
    [
      'removal',
      ({ b1 }) => homes().b.remove(b1),
      {
        'a1.partner': [],
        'a1.own': [],
        'a1.favourite': [],
        'a1.children': [2],
        'a1.kept': [2],
        'a1.friends': [2],
        'a1.liked': [2],
      },
    ],
  ];

  describe.each([
    ['loaded', true],
    ['not loaded', false],
  ])('when %s', (_, preload) => {
    it.each(moves)(
      'agree on both sides at once, and in the database: %s',
      async (_name, move, expected) => {
        const paths = Object.keys(expected);
        await app.tx(async () => {
          const entities = await load();
          if (preload) await read(entities, paths);
          await move(entities);
          expect(await read(entities, paths)).toEqual(expected);
        });
        expect(
          await app.tx(async () => read(await load(paths.map((path) => path.slice(0, 2))), paths)),
        ).toEqual(expected);
      },
    );
  });

  it('refuse the wrong type, null for a collection, and a removed entity', async () => {
    await app.tx(async () => {
      const { a1, a2, b1, b4 } = await load();
      await homes().b.remove(b4);
      for (const misuse of [
        () => a1.children.add(a2),
        () => a1.partner.set(undefined),
        () => a1.friends.set(null),
        () => a1.friends.set([b1, { id: 2 }]),
        () => a1.friends.add(b4),
        () => a1.favourite.set(homes().b.reference(99)),
      ]) {
        await expect(misuse()).rejects.toThrow(IllegalArgumentException);
      }
      expect(await idsIn(a1.friends)).toEqual([1, 2]);
    });
  });

  it('do not load a collection for add, has or count', async () => {
    await app.tx(async () => {
      const { a1, b1, b3, b4 } = await load();
      expect(
        await app.statementsOf(() => Promise.all([a1.friends.add(b3), a1.children.add(b3)])),
      ).toEqual([]);
      const statements = await app.statementsOf(async () => {
        expect([
          await a1.friends.has(b1),
          await a1.friends.has(b3),
          await a1.friends.has(b4),
        ]).toEqual([true, true, false]);
        expect([await a1.children.has(b1), await a1.children.has(b4)]).toEqual([true, false]);
        expect([await a1.friends.count(), await a1.children.count()]).toEqual([3, 3]);
      });
      expect(statements.filter((sql) => /^SELECT.*score/.test(sql))).toEqual([]);
    });
  });

  it.each([
    ['a', 'children', 'all', [2, 2]],
    ['a', 'friends', 'all', [2, 2]],
    ['a', 'friends', 'count', [2, 2]],
    ['a', 'kept', 'count', [2, 2]],
    ['a', 'favourite', 'get', [1, 3]],
    ['b', 'partner', 'get', [1, null, 2, null]],
  ])(
    "cost one query to walk over a finder's results: %s.%s.%s()",
    async (type, field, method, expected) => {
      const visit = async (entity) => {
        const result = await entity[field][method]();
        return result?.length ?? result?.id ?? result;
      };
      const inTurn = async (all) => {
        const results = [];
        for (const entity of all) results.push(await visit(entity));
        return results;
      };
      for (const walk of [inTurn, (all) => Promise.all(all.map(visit))]) {
        await app.tx(async () => {
          const all = await homes()[type].query(
            `SELECT OBJECT(x) FROM ${type.toUpperCase()} x ORDER BY x.id`,
          );
          const statements = await app.statementsOf(async () =>
            expect(await walk(all)).toEqual(expected),
          );
          expect(verbs(statements)).toEqual(['SELECT']);
        });
      }
    },
  );

  it('are seen by a query as soon as they change', async () => {
    await app.tx(async () => {
      const { a1, b3 } = await load();
      await a1.kept.add(b3);
      await b3.friends.add(a1);
      const ql =
        'SELECT k.id FROM A x, IN(x.kept) k WHERE x.id = 1 AND k MEMBER OF x.friends ORDER BY k.id';
      expect(await homes().a.query(ql)).toEqual([1, 2, 3]);
    });
  });
});
