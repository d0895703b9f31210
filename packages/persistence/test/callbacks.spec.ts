import { beforeEach, expect, it } from '@jest/globals';
import { RemoveException } from '@nest-beans/exceptions';
import {
  EntityBean,
  EntityContext,
  EntityHome,
  type Many,
  type One,
} from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { describeEachDatabase, rejection } from '@test-support';
import { setImmediate as pause } from 'node:timers/promises';
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn } from 'typeorm';
import { useApplication } from './support/persistence-app.js';

let events: string[];
/** What a test wants done in a callback, by the callback's name. */
let hooks: Record<string, (folder: Folder, ...args) => unknown>;

@EntityBean()
@Entity()
class Folder {
  @PrimaryColumn() name!: string;
  @Column({ default: '' }) tags!: string;
  @ManyToOne(() => Folder, (folder) => folder.children) parent!: One<Folder>;
  @OneToMany(() => Folder, (folder) => folder.parent, { cascade: ['remove'] })
  children!: Many<Folder>;
  tagList: string[] = [];

  constructor(readonly context: EntityContext) {}

  onCreate(fields) {
    events.push('onCreate');
    return hooks.onCreate?.(this, fields);
  }
  onPostCreate(fields) {
    return this.note('onPostCreate', fields);
  }
  onActivate() {
    return this.note('onActivate');
  }
  async onLoad() {
    await pause();
    this.tagList = this.tags.split(',').filter(Boolean);
    await this.note('onLoad');
  }
  onStore() {
    this.tags = this.tagList.join(',');
    return this.note('onStore');
  }
  onRemove() {
    return this.note('onRemove');
  }
  onPassivate() {
    return this.note('onPassivate');
  }
  describe() {
    return this.note('describe');
  }

  private note(name: string, ...args) {
    events.push(`${name} ${this.context.getPrimaryKey()}`);
    return hooks[name]?.(this, ...args);
  }
}

@Injectable()
class FolderHome extends EntityHome(Folder) {
  readonly findAll = this.finder('SELECT OBJECT(f) FROM Folder f ORDER BY f.name');

  constructor(readonly context: EntityContext) {
    super();
  }

  async inspect(work) {
    return work(this);
  }
}

describeEachDatabase('callbacks', (db) => {
  const app = useApplication(db, { entities: [Folder], providers: [FolderHome] });
  const folders = () => app.get(FolderHome);
  const stored = () => app.sql('SELECT name, tags FROM folder ORDER BY name');
  const eventsOf = async (work) => {
    events = [];
    await app.tx(work);
    return events;
  };
  const tree = () =>
    app.tx(async () => {
      let parent = null;
      for (const name of ['a', 'b', 'c']) parent = await folders().create({ name, parent });
    });
  beforeEach(() => void ([events, hooks] = [[], {}]));

  it("come in the specification's order", async () => {
    expect(await eventsOf(() => folders().create({ name: 'a' }))).toEqual([
      'onCreate',
      'onPostCreate a',
      'onStore a',
      'onPassivate a',
    ]);
    expect(await eventsOf(() => folders().reference('a').describe())).toEqual([
      'onActivate a',
      'onLoad a',
      'describe a',
      'onStore a',
      'onPassivate a',
    ]);
    expect(await eventsOf(() => folders().remove('a'))).toEqual([
      'onActivate a',
      'onLoad a',
      'onRemove a',
    ]);
  });

  it('let onCreate set the key from what is no field, and onPostCreate set relations', async () => {
    const root = await folders().create({ name: 'root' });
    hooks.onCreate = async (folder, { path }) => {
      folder.name = path.toUpperCase();
      await expect(folder.parent.set(root)).rejects.toThrow('Use onPostCreate');
    };
    hooks.onPostCreate = (folder) => folder.parent.set(root);
    await folders().create({ path: 'x' });
    expect(
      await folders().query('SELECT f.parent.name FROM Folder f WHERE f.name = ?1', 'X'),
    ).toEqual(['root']);
  });

  it('store what onStore derives, before a query and at commit', async () => {
    await tree();
    await app.tx(async () => {
      const { tagList } = await folders().findByPrimaryKey('a');
      tagList.push('x');
      expect(await folders().query("SELECT f.name FROM Folder f WHERE f.tags = 'x'")).toEqual([
        'a',
      ]);
      tagList.push('y');
    });
    expect((await stored())[0]).toEqual({ name: 'a', tags: 'x,y' });
  });

  it('may run queries and walk relations without waiting for themselves', async () => {
    await tree();
    hooks.onLoad = (folder) =>
      Promise.all([folder.children.all(), folder.parent.get(), folders().findAll()]);
    hooks.onStore = () => Promise.all([folders().findAll(), stored()]);
    await app.tx(async () => (await folders().findByPrimaryKey('b')).tagList.push('x'));
    expect((await stored()).map(({ tags }) => tags)).toEqual(['', 'x', '']);
  });

  it('may count a relation in onStore while a count is what caused the flush', async () => {
    await tree();
    hooks.onStore = async (folder) => (folder.tags = `${await folder.children.count()}`);
    expect(await app.tx(async () => (await folders().findByPrimaryKey('a')).children.count())).toBe(
      1,
    );
    expect((await stored())[0].tags).toBe('1');
  });

  it('have run before any concurrent caller gets the entity', async () => {
    await tree();
    await app.sql("UPDATE folder SET tags = 'x'");
    const tagsOf = async (name) => [...(await folders().findByPrimaryKey(name)).tagList];
    expect(await app.tx(() => Promise.all(['a', 'a', 'b'].map(tagsOf)))).toEqual([
      ['x'],
      ['x'],
      ['x'],
    ]);
    expect((await stored()).map(({ tags }) => tags)).toEqual(['x', 'x', 'x']);
  });

  it("run each dependant's onRemove in a cascade", async () => {
    await tree();
    const removals = (await eventsOf(() => folders().remove('a'))).filter((event) =>
      /Remove/.test(event),
    );
    expect(removals).toEqual(['onRemove a', 'onRemove b', 'onRemove c']);
    expect(await stored()).toEqual([]);
  });

  it('let onRemove refuse, and never commit half a cascade', async () => {
    await tree();
    hooks.onRemove = ({ name }) => name === 'c' && Promise.reject(new RemoveException('keep c'));
    await app.tx(() => expect(folders().remove('c')).rejects.toThrow('keep c'));
    await expect(app.tx(() => rejection(folders().remove('a')))).rejects.toThrow('was rolled back');
    expect(await stored()).toHaveLength(3);
  });

  it.each(['onActivate', 'onLoad', 'onStore'])(
    'roll back and discard the instance when %s throws',
    async (name) => {
      await tree();
      hooks[name] = (folder) =>
        folder.context.getPrimaryKey() === 'a' && Promise.reject(new Error('broken'));
      const work = async () => {
        (await folders().findByPrimaryKey('b')).tagList.push('x');
        await folders()
          .findByPrimaryKey('a')
          .catch(() => {});
      };
      await expect(eventsOf(work)).rejects.toThrow('broken');
      expect(events.filter((event) => /Passivate/.test(event))).toEqual(['onPassivate b']);
      expect((await stored())[1].tags).toBe('');
    },
  );

  it('only log a failure of onPassivate', async () => {
    hooks.onPassivate = () => Promise.reject(new Error('late'));
    await folders().create({ name: 'a' });
    expect(await stored()).toHaveLength(1);
    expect(JSON.stringify(app.logged().errors)).toContain('Folder.onPassivate');
  });

  it('may each do only what their row allows', async () => {
    const attempts = {
      H: ({ context }) => context.getEJBLocalHome(),
      O: ({ context }) => context.getEJBLocalObject(),
      K: ({ context }) => context.getPrimaryKey(),
      P: ({ context }) => context.getCallerPrincipal(),
      I: ({ context }) => context.isCallerInRole('x'),
      R: ({ context }) => context.getRollbackOnly(),
      fields: (folder) => folder.tags,
    };
    const allowedTo = (bean) =>
      Object.keys(attempts)
        .filter((name) => {
          try {
            return attempts[name](bean) !== undefined;
          } catch (error) {
            expect(error.code).toBe('OPERATION_NOT_ALLOWED');
            return false;
          }
        })
        .join(' ');
    const allowed = { home: await folders().inspect(allowedTo) };
    for (const name of [
      'onCreate',
      'onPostCreate',
      'onActivate',
      'onLoad',
      'describe',
      'onStore',
      'onPassivate',
      'onRemove',
    ]) {
      hooks[name] = (folder) => void (allowed[name] = allowedTo(folder));
    }
    await folders().create({ name: 'a' });
    await app.tx(async () => (await folders().findByPrimaryKey('a')).describe());
    await folders().remove('a');

    const all = 'H O K P I R fields';
    expect(allowed).toEqual({
      home: 'H P I R',
      onCreate: 'H P I R fields',
      onActivate: 'H O K',
      onPassivate: 'H O K',
      ...{ onPostCreate: all, onLoad: all, describe: all, onStore: all, onRemove: all },
    });
  });

  it('keep what is injected out of JSON', async () => {
    expect(JSON.stringify(await folders().create({ name: 'a' }))).toBe(
      '{"name":"a","tags":"","tagList":[]}',
    );
  });
});
