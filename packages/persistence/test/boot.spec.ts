import { describe, expect, it } from '@jest/globals';
import { DeploymentException } from '@nest-beans/exceptions';
import {
  EntityBean,
  EntityHome,
  PersistenceModule,
  type Many,
  type One,
} from '@nest-beans/persistence';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { closeAfterEach, rejection } from '@test-support';
import {
  BaseEntity,
  BeforeInsert,
  ChildEntity,
  Column,
  DataSource,
  Entity,
  EventSubscriber,
  JoinColumn,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  RelationId,
  TableInheritance,
  VirtualColumn,
} from 'typeorm';
import { moduleFor } from './support/persistence-app.js';
import { Course, CourseHome, university } from './support/university.js';

const memory = { options: { type: 'better-sqlite3', database: ':memory:' } };

describe('the boot', () => {
  const boot = closeAfterEach();
  const problemsOf = async (metadata) => {
    const error = await rejection(boot(metadata));
    expect(error).toBeInstanceOf(DeploymentException);
    return error.problems;
  };
  const expectProblems = async (parts, ...patterns) => {
    const problems = await problemsOf(moduleFor(memory, parts));
    expect(problems).toEqual(
      expect.arrayContaining(patterns.map((text) => expect.stringContaining(text))),
    );
    expect(problems).toHaveLength(patterns.length);
  };

  it('names every mapping and listener that it does not support', async () => {
    @Entity()
    class Plain {
      @PrimaryColumn() id!: number;
    }
    @EntityBean()
    @Entity()
    class Odd {
      @PrimaryColumn() id!: number;
      @Column({ unique: true }) code!: string;
      @VirtualColumn({ query: () => 'SELECT 1' }) one!: number;
      @ManyToOne(() => Plain) plain!: One<Plain>;
      @ManyToOne(() => Odd) lazy!: Promise<Odd>;
      @ManyToOne(() => Odd, { orphanedRowAction: 'delete' }) parent!: One<Odd>;
      @OneToMany(() => Odd, (odd) => odd.parent) children!: Many<Odd>;
      @RelationId((odd: Odd) => odd.parent) parentKey!: number;
      @ManyToOne(() => Odd) @JoinColumn({ referencedColumnName: 'code' }) byCode!: One<Odd>;
      @ManyToMany(() => Odd, { cascade: true }) @JoinTable() shared!: Many<Odd>;
      @BeforeInsert() stamp() {}
    }
    @EntityBean()
    @Entity()
    @TableInheritance({ column: { name: 'kind', type: 'varchar' } })
    class Animal {
      @PrimaryColumn() id!: number;
    }
    @ChildEntity()
    class Cat extends Animal {}
    @EventSubscriber()
    class Audit {
      listenTo() {
        return Odd;
      }
      afterUpdate() {}
    }
    await expectProblems(
      { entities: [Plain, Odd, Animal, Cat], options: { subscribers: [Audit] } },
      'Odd.one is a @VirtualColumn()',
      'Odd.plain leads to the plain entity Plain',
      'Odd.lazy is a lazy relation',
      "Odd.parent has orphanedRowAction: 'delete'",
      'Odd.parentKey is a @RelationId()',
      'Odd.byCode joins on a column that is not the key',
      'Odd.shared cascades removal',
      'Odd.stamp is a @BeforeInsert() listener, which entity beans do not support. Move it to onCreate()',
      'subscriber Audit.afterUpdate()',
      'Animal uses single-table inheritance',
      'Cat uses single-table inheritance',
    );
  });

  it('names what could change an entity unnoticed', async () => {
    @EntityBean({ reentrent: true } as never)
    @Entity()
    class Sly extends BaseEntity {
      @PrimaryColumn() id!: number;
      #hidden = 0;
      bump = () => this.#hidden++;
    }
    await expectProblems(
      { entities: [Sly] },
      'Sly.bump is a function in a field',
      'Sly has #private members',
      'Sly extends BaseEntity',
      'Did you mean reentrant?',
    );
  });

  it('checks every declared query, and the attributes', async () => {
    @Injectable()
    class BadHome extends EntityHome(Course) {
      readonly misspelt = this.finder('SELECT OBJECT(c)\nFROM Course c WHERE c.seatLeft > 0');
      readonly foreign = this.finder('SELECT c.teacher FROM Course c');
      readonly option = this.finder('SELECT OBJECT(c) FROM Course c', { returns: 'one' } as never);
      @Transactional('Never') async outside() {}
    }
    await expectProblems(
      { ...university, providers: [BadHome] },
      'line 2, column 23',
      'BadHome.foreign is a finder, so it must select Course',
      "BadHome.option cannot take returns: 'one'",
      'BadHome.outside is Never, which is not permitted',
    );
  });

  it('names a home without an entity, and an entity among the providers', async () => {
    @Entity()
    class Plain {
      @PrimaryColumn() id!: number;
    }
    @EntityBean()
    @Entity()
    class Unlisted {
      @PrimaryColumn() id!: number;
    }
    @EntityBean({ persistence: 'bean' })
    class Lazy {
      onCreate() {}
      onLoad() {}
      onRemove() {}
    }
    class PlainHome extends EntityHome(Plain) {}
    class UnlistedHome extends EntityHome(Unlisted) {}
    class LazyHome extends EntityHome(Lazy) {
      readonly findAll = this.finder('SELECT OBJECT(l) FROM Lazy l');
    }
    await expectProblems(
      {
        entities: [Plain, ...university.entities],
        providers: [PlainHome, UnlistedHome, LazyHome, Course],
      },
      'Plain, which is not an entity bean',
      'Unlisted, which no data source lists',
      'Lazy manages its own persistence, so it needs the option key',
      'needs the callback onStore()',
      'LazyHome.findAll is EJB QL',
      'Provide only the home',
    );
  });

  it('refuses relations and EJB QL on a bean that manages its own persistence', async () => {
    @EntityBean({ persistence: 'bean', key: { id: 'number' } })
    @Entity()
    class Shelf {
      @PrimaryColumn() id!: number;
      @OneToMany(() => Book, (book) => book.shelf) books!: Many<Book>;
      onCreate() {}
      onLoad() {}
      onStore() {}
      onRemove() {}
    }
    @EntityBean()
    @Entity()
    class Book {
      @PrimaryColumn() id!: number;
      @ManyToOne(() => Shelf, (shelf) => shelf.books) shelf!: One<Shelf>;
    }
    class ShelfHome extends EntityHome(Shelf) {
      readonly count = this.select('SELECT COUNT(s) FROM Shelf s');
    }
    class CuriousHome extends EntityHome(Course) {
      readonly shelves = this.select('SELECT s FROM Shelf s');
    }
    await expectProblems(
      { entities: [Shelf, Book], providers: [ShelfHome] },
      "each field the type 'integer' or 'bigint' or 'string' or 'uuid'",
      'the container cannot manage its relation books',
      'Book.shelf leads to Shelf, a bean that manages its own persistence',
      'ShelfHome.count is EJB QL, but Shelf manages its own persistence. Make it a method',
    );
    await expectProblems(
      { entities: university.entities, providers: [CuriousHome] },
      'Queries reach only the container-managed entities',
    );
  });

  it('names a missing module', async () => {
    const without = (module) =>
      problemsOf({ imports: [module.forRoot()], providers: [CourseHome] });
    expect((await without(TransactionsModule)).join()).toContain(
      'Import PersistenceModule.forRoot()',
    );
    expect((await without(PersistenceModule)).join()).toContain(
      'Import TransactionsModule.forRoot()',
    );
  });

  it('has homes ready for onModuleInit, and keeps two applications apart', async () => {
    @Injectable()
    class Seeder {
      constructor(private readonly courses: CourseHome) {}
      async onModuleInit() {
        if ((await this.courses.findOpen(0)).length === 0)
          await this.courses.create({ code: 'A', seatsLeft: 1 });
      }
    }
    const start = () =>
      boot(moduleFor(memory, { ...university, providers: [...university.providers, Seeder] }));
    const [first, second] = [await start(), await start()];
    await first.get(CourseHome).addSeats('A', 4);
    const seats = (app) => app.get(DataSource).query('SELECT seatsLeft FROM course');
    expect([await seats(first), await seats(second)]).toEqual([
      [{ seatsLeft: 5 }],
      [{ seatsLeft: 1 }],
    ]);
  });

  it('is not needed to construct a home, which then says what it lacks', async () => {
    await expect(new CourseHome().findOpen(1)).rejects.toThrow(
      'was not made by a Nest application',
    );
  });
});
