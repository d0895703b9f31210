import { expect, it } from '@jest/globals';
import { EntityBean, EntityHome, type Many, type One } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { describeEachDatabase, rejection } from '@test-support';
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn } from 'typeorm';
import { useApplication } from './support/persistence-app.js';

@EntityBean()
@Entity()
class Shelf {
  @PrimaryColumn({ length: 4 }) code!: string;
  @Column({ default: 0 }) height!: number;
  @OneToMany(() => Book, (book) => book.shelf, { cascade: ['remove'] }) books!: Many<Book>;
}

@EntityBean()
@Entity()
class Book {
  @PrimaryColumn() id!: number;
  @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: One<Shelf>;
}

@EntityBean()
@Entity('shelf', { synchronize: false })
class Outline {
  @PrimaryColumn() code!: string;
  @Column() height!: number;
}

@Injectable()
class ShelfHome extends EntityHome(Shelf) {}

describeEachDatabase('entities beside other ways to their rows', (db) => {
  const app = useApplication(db, { entities: [Shelf, Book, Outline], providers: [ShelfHome] });
  const shelves = () => app.get(ShelfHome);

  it('count, and remove, what a plain statement has put into a new collection', async () => {
    await app.tx(async () => {
      const shelf = await shelves().create({ code: 'a' });
      await app.sql(`INSERT INTO book VALUES (1, 'a')`);
      expect(await shelf.books.count()).toBe(1);
      await shelves().remove(shelf);
    });
    expect(await app.sql('SELECT * FROM book')).toEqual([]);
  });

  it('stay gone once a lock has found their row deleted', async () => {
    await shelves().create({ code: 'a' });
    await app.tx(async () => {
      await shelves().findByPrimaryKey('a');
      await app.sql('DELETE FROM shelf');
      for (const options of [{ lock: 'write' }, undefined]) {
        const { code } = await rejection(shelves().findByPrimaryKey('a', options));
        expect(code).toBe('OBJECT_NOT_FOUND');
      }
      await shelves().create({ code: 'a', height: 2 });
    });
    expect(await app.sql('SELECT height FROM shelf')).toEqual([{ height: 2 }]);
  });

  it('are flushed for a query on another class of the same table', async () => {
    await app.tx(async () => {
      (await shelves().create({ code: 'a' })).height = 2;
      expect(await shelves().query('SELECT o.height FROM Outline o')).toEqual([2]);
    });
  });

  it('are never stored under a shorter key than they were given', async () => {
    const answer = await shelves()
      .create({ code: 'abcd  ' })
      .catch((error) => error);
    expect([answer.code, await app.sql('SELECT code FROM shelf')]).toEqual(
      db.engine === 'sqlite' ? ['abcd  ', [{ code: 'abcd  ' }]] : ['INVALID_KEY', []],
    );
  });
});
