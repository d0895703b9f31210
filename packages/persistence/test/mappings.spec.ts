import { beforeAll, describe, expect, it } from '@jest/globals';
import {
  DuplicateKeyException,
  ForeignKeyException,
  IllegalArgumentException,
  ObjectNotFoundException,
  RemoveException,
} from '@nest-beans/exceptions';
import { EntityBean, EntityHome, type Many, type One } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { describeEachDatabase, describeOn } from '@test-support';
import {
  Column,
  CreateDateColumn,
  DataSource,
  DefaultNamingStrategy,
  DeleteDateColumn,
  Entity,
  ForeignKey,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
  UpdateDateColumn,
  VersionColumn,
} from 'typeorm';
import { useApplication, verbs } from './support/persistence-app.js';

class SnakeCase extends DefaultNamingStrategy {
  override columnName(property, given, prefixes) {
    return [...prefixes, given ?? property.replace(/[A-Z]/g, (c) => `_${c.toLowerCase()}`)].join(
      '_',
    );
  }
}

class Place {
  @Column({ type: 'varchar', nullable: true }) city!: string | null;
  @Column({ type: 'varchar', nullable: true }) postCode!: string | null;
}

@EntityBean()
@Entity('shop')
class Shop {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @Column({ name: 'shop name' }) name!: string;
  @Column({ default: 'open' }) status!: string;
  @Column({ default: () => '(40 + 2)' }) rank!: number;
  @Column({ type: 'varchar', nullable: true, select: false }) password?: string | null;
  @Column({ default: 'me', update: false }) founder!: string;
  @Column({
    type: 'integer',
    asExpression: 'LENGTH(status)',
    generatedType: 'STORED',
    nullable: true,
  })
  statusLength!: number;
  @Column(() => Place) place!: Place;
  @VersionColumn() version!: number;
  @CreateDateColumn() createdAt!: Date;
  @UpdateDateColumn() updatedAt!: Date;
  @OneToMany(() => Order, (order) => order.shop) orders!: Many<Order>;

  constructor(fields?: Partial<Shop>) {
    Object.assign(this, fields);
  }
}

@EntityBean()
@Entity('order')
class Order {
  @PrimaryGeneratedColumn() id!: number;
  @Column({ type: 'uuid', nullable: true }) shopId!: string | null;
  @ManyToOne(() => Shop, (shop) => shop.orders, { onDelete: 'RESTRICT' })
  @JoinColumn({ name: 'shop_id' })
  shop!: One<Shop>;
  @OneToMany(() => Line, (line) => line.order) lines!: Many<Line>;
}

@EntityBean()
@Entity('line', { orderBy: { quantity: 'DESC' } })
class Line {
  @PrimaryColumn() orderId!: number;
  @PrimaryColumn() position!: number;
  @Column({ default: 1 }) quantity!: number;
  @ManyToOne(() => Order, (order) => order.lines, { onDelete: 'CASCADE' })
  @JoinColumn({ name: 'order_id' })
  order!: One<Order>;
  @OneToMany(() => Note, (note) => note.line) notes!: Many<Note>;
  @ManyToMany(() => Note) @JoinTable() pinned!: Many<Note>;
}

@EntityBean()
@Entity('note')
class Note {
  @PrimaryGeneratedColumn('uuid') id!: string;
  @DeleteDateColumn() deletedAt!: Date | null;
  @ManyToOne(() => Line, (line) => line.notes) line!: One<Line>;
  @ManyToOne(() => Note) replyTo!: One<Note>;
}

@EntityBean()
@Entity('attachment')
class Attachment {
  @PrimaryColumn() id!: number;
  @Column({ type: 'uuid' }) @ForeignKey(() => Note) noteId!: string;
  @Column({ type: 'integer', nullable: true, unique: true }) slot!: number | null;
  @ManyToOne(() => Order, { nullable: false }) order!: One<Order>;

  private label = '';
  @Column({ type: 'varchar' })
  get title() {
    return this.label;
  }
  set title(title) {
    this.label = title;
  }
  shout() {
    this.label = this.label.toUpperCase();
  }
}

@Injectable()
class ShopHome extends EntityHome(Shop) {}
@Injectable()
class OrderHome extends EntityHome(Order) {}
@Injectable()
class LineHome extends EntityHome(Line) {}
@Injectable()
class NoteHome extends EntityHome(Note) {}
@Injectable()
class AttachmentHome extends EntityHome(Attachment) {}

const providers = [ShopHome, OrderHome, LineHome, NoteHome, AttachmentHome];
const parts = (options = {}) => ({
  entities: [Shop, Order, Line, Note, Attachment],
  providers,
  options: { namingStrategy: new SnakeCase(), ...options },
});

function mappings(app) {
  let shops: ShopHome,
    orders: OrderHome,
    lines: LineHome,
    notes: NoteHome,
    attachments: AttachmentHome;
  beforeAll(() => void ([shops, orders, lines, notes, attachments] = providers.map(app.get)));
  const repository = (type) => app.dataSource().getRepository(type);

  it('fill in defaults, generated columns, the version and the dates', async () => {
    const shop = await shops.create({ name: 'S', place: { city: 'Pune', postCode: null } });
    expect({ ...shop }).toMatchObject({
      status: 'open',
      rank: 42,
      statusLength: 4,
      version: 1,
      place: { city: 'Pune' },
    });
    expect(await repository(Shop).findOneBy({ id: shop.id })).toEqual({
      ...shop,
      password: undefined,
    });
  });

  it('raise the version and the update date, and read generated columns back', async () => {
    const { id, createdAt } = await shops.create({ name: 'S', updatedAt: new Date(2001, 0, 1) });
    const shop = await app.tx(async () => {
      const found = await shops.findByPrimaryKey(id);
      found.status = 'closed';
      found.place.postCode = '411001';
      return found;
    });
    expect({ ...shop }).toMatchObject({
      version: 2,
      statusLength: 6,
      createdAt,
      place: { postCode: '411001' },
    });
    expect(shop.updatedAt.getFullYear()).toBeGreaterThan(2001);
    expect(await repository(Shop).findOneBy({ id })).toEqual({ ...shop });
    expect(
      await shops.query('SELECT s.name FROM Shop s WHERE s.place.postCode = ?1', '411001'),
    ).toEqual(['S']);
  });

  it('refuse a change to a column that is not for the application to set', async () => {
    const { id } = await shops.create({ name: 'S' });
    await app.tx(async () => {
      const shop = await shops.findByPrimaryKey(id);
      for (const change of [{ version: 7 }, { founder: 'you' }, { statusLength: 1 }]) {
        expect(() => Object.assign(shop, change)).toThrow(
          expect.objectContaining({ code: 'FIELD_READ_ONLY' }),
        );
      }
    });
  });

  it('keep a select: false column out of the entity, and still store it', async () => {
    const { id } = await shops.create({ name: 'S', password: 'old' });
    for (const password of ['new', null]) {
      await app.tx(async () => {
        const shop = await shops.findByPrimaryKey(id);
        expect(shop.password).toBeUndefined();
        shop.password = password;
      });
      expect(await shops.query('SELECT s.password FROM Shop s')).toEqual([password]);
    }
  });

  it('keep a foreign-key field and its relation in step', async () => {
    const [one, two] = await shops.createAll([{ name: '1' }, { name: '2' }]);
    const { id } = await orders.create({ shopId: one.id });
    await app.tx(async () => {
      const order = await orders.findByPrimaryKey(id);
      const first = await order.shop.get();
      expect(await first.orders.all()).toEqual([order]);
      order.shopId = two.id;
      expect([await first.orders.count(), (await order.shop.get()).name]).toEqual([0, '2']);
      expect(await (await shops.findByPrimaryKey(two.id)).orders.all()).toEqual([order]);
      await order.shop.set(null);
      expect(order.shopId).toBeNull();
      await first.orders.add(order);
      expect(order.shopId).toBe(one.id);
    });
    await expect(shops.findByPrimaryKey('not a uuid')).rejects.toThrow(ObjectNotFoundException);
  });

  describe('with a compound key', () => {
    const seed = (count) =>
      app.tx(async () => {
        const order = await orders.create({});
        await lines.createAll(
          Array.from({ length: count }, (_, position) => ({ order, position, quantity: position })),
        );
        return order.id;
      });

    it('find, order and refuse duplicates and half keys', async () => {
      const orderId = await seed(3);
      expect((await lines.findByPrimaryKey({ orderId, position: 2 })).quantity).toBe(2);
      expect(lines.reference({ position: 2, orderId }).getPrimaryKey()).toEqual({
        orderId,
        position: 2,
      });
      await expect(lines.findByPrimaryKey({ orderId })).rejects.toThrow(IllegalArgumentException);
      await expect(lines.create({ orderId, position: 1 })).rejects.toThrow(DuplicateKeyException);
      const all = await app.tx(async () => (await orders.findByPrimaryKey(orderId)).lines.all());
      expect(all.map(({ quantity }) => quantity)).toEqual([2, 1, 0]);
    });

    it('refuse to move an entity whose key holds its parent', async () => {
      const orderId = await seed(1);
      await app.tx(async () => {
        const line = await lines.findByPrimaryKey({ orderId, position: 0 });
        await expect((await orders.create({})).lines.add(line)).rejects.toThrow('part of the key');
        await expect(line.order.set(null)).rejects.toThrow('part of the key');
      });
    });

    it.each([2, 20])('relate, update and cascade %d rows', async (count) => {
      const orderId = await seed(count);
      const allLines = async () => (await orders.findByPrimaryKey(orderId)).lines.all();
      await app.tx(async () => {
        for (const line of await allLines()) {
          line.quantity += 100;
          await line.pinned.add(await notes.create({ line }));
        }
      });
      await app.tx(async () => {
        for (const line of await allLines()) {
          const [note] = await line.pinned.all();
          expect([line.quantity - line.position, await line.notes.count()]).toEqual([100, 1]);
          expect(await note.line.get()).toBe(line);
        }
      });
      await orders.remove(orderId);
      expect([await repository(Line).count(), await repository(Note).count()]).toEqual([0, count]);
    });
  });

  it('hide a row with a delete date instead of deleting it', async () => {
    const [line, note, reply] = await app.tx(async () => {
      const line = await lines.create({ order: await orders.create({}), position: 1 });
      const note = await notes.create({ line });
      await line.pinned.add(note);
      return [line, note, await notes.create({ replyTo: note })];
    });
    const seen = async () => {
      const { notes: all, pinned } = await lines.findByPrimaryKey(line);
      const answered = await (await notes.findByPrimaryKey(reply.id)).replyTo.get();
      return [
        await all.count(),
        (await pinned.all()).length,
        answered ? 1 : 0,
        (await notes.query('SELECT n.id FROM Note n')).length,
      ];
    };
    await app.tx(async () => {
      await notes.remove(note.id);
      expect(await seen()).toEqual([0, 0, 0, 1]);
    });
    expect(await app.tx(seen)).toEqual([0, 0, 0, 1]);
    await expect(notes.findByPrimaryKey(note.id)).rejects.toThrow(ObjectNotFoundException);
    await repository(Note).restore(note.id);
    expect(await app.tx(seen)).toEqual([1, 1, 1, 2]);
  });

  it('refuse a removal that onDelete restricts, and leave the transaction usable', async () => {
    await app.tx(async () => {
      const shop = await shops.create({ name: 'S' });
      const order = await orders.create({ shop });
      await expect(shops.remove(shop)).rejects.toThrow(RemoveException);
      await orders.remove(order);
      await shops.remove(shop);
    });
    expect(await repository(Shop).count()).toBe(0);
  });

  it('insert rows that refer to each other or to themselves', async () => {
    const ids = await app.tx(async () => {
      const [a, b, c] = await notes.createAll([{}, {}, {}]);
      await Promise.all([a.replyTo.set(b), b.replyTo.set(a), c.replyTo.set(c)]);
      return [a.id, b.id, c.id];
    });
    const target = (id) =>
      app.tx(async () => (await (await notes.findByPrimaryKey(id)).replyTo.get()).id);
    expect(await Promise.all(ids.map(target))).toEqual([ids[1], ids[0], ids[2]]);
  });

  describe('with required and unmapped foreign keys', () => {
    const attach = () =>
      app.tx(async () => {
        const order = await orders.create({});
        const { id: noteId } = await notes.create({});
        await attachments.createAll(
          [1, 2].map((id) => ({ id, slot: id, noteId, order, title: 'a' })),
        );
        return order.id;
      });

    it('name a required relation that a removal leaves empty', async () => {
      const orderId = await attach();
      await expect(orders.remove(orderId)).rejects.toThrow('Attachment.order is required');
      await app.tx(async () => {
        await orders.remove(orderId);
        for (const id of [1, 2]) await attachments.remove(id);
      });
      expect(await repository(Order).count()).toBe(0);
    });

    it('report a broken foreign key as the portable exception', async () => {
      await attach();
      const work = async () =>
        ((await attachments.findByPrimaryKey(1)).noteId = '0b0e2f6e-1c1d-4a57-9d0a-3f1f6c1e7a10');
      await expect(app.tx(work)).rejects.toThrow(ForeignKeyException);
    });

    it('swap unique values, and report a duplicate at commit', async () => {
      await attach();
      const move = (...slots) =>
        app.tx(async () =>
          (await attachments.query('SELECT OBJECT(a) FROM Attachment a ORDER BY a.id')).forEach(
            (a, i) => (a.slot = slots[i]),
          ),
        );
      await move(2, 1);
      await expect(move(1, 1)).rejects.toThrow(DuplicateKeyException);
      expect(await attachments.query('SELECT a.slot FROM Attachment a ORDER BY a.id')).toEqual([
        2, 1,
      ]);
    });

    it('store a column that is mapped to an accessor', async () => {
      await attach();
      const statements = await app.statementsOf(() =>
        app.tx(async () => (await attachments.findByPrimaryKey(1)).shout()),
      );
      expect(verbs(statements)).toEqual(['SELECT', 'UPDATE']);
      expect((await attachments.findByPrimaryKey(1)).title).toBe('A');
    });
  });
}

describeEachDatabase('existing mappings', (db) => mappings(useApplication(db, parts())));

describeOn(['postgres'], 'mappings in a schema, with a table prefix', (db) => {
  beforeAll(async () => {
    const source = await new DataSource(db.options).initialize();
    await source.query('CREATE SCHEMA "Sales"').finally(() => source.destroy());
  });
  mappings(useApplication(db, parts({ schema: 'Sales', entityPrefix: 'x_' })));
});

describeOn(['mariadb'], "mappings under TypeORM's mysql driver, which has no RETURNING", (db) => {
  // That driver's DDL for a generated column is not valid on MariaDB.
  beforeAll(async () => {
    const { entities, options } = parts({ synchronize: true });
    await (await new DataSource({ ...db.options, ...options, entities }).initialize()).destroy();
  });
  mappings(useApplication(db, parts({ type: 'mysql', synchronize: false })));
});
