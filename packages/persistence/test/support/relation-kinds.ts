import {
  EntityBean,
  EntityHome,
  UnidirectionalOneToMany,
  type Many,
  type One,
} from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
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

/** Has each of the seven kinds of relation to `B`, and some to itself. */
@EntityBean()
@Entity()
export class A {
  @PrimaryColumn() id!: number;
  @Column({ default: 0 }) score!: number;
  @OneToOne(() => B, (b) => b.partner) @JoinColumn() partner!: One<B>;
  @OneToOne(() => B) @JoinColumn() own!: One<B>;
  @OneToMany(() => B, (b) => b.parent) children!: Many<B>;
  @UnidirectionalOneToMany(() => B, { joinColumn: { name: 'keeper_id' } }) kept!: Many<B>;
  @ManyToOne(() => B) favourite!: One<B>;
  @ManyToMany(() => B, (b) => b.friends) @JoinTable() friends!: Many<B>;
  @ManyToMany(() => B) @JoinTable() liked!: Many<B>;

  @OneToMany(() => B, (b) => b.master, { cascade: ['remove'] }) dependants!: Many<B>;
  @OneToOne(() => A, (a) => a.previous) @JoinColumn() next!: One<A>;
  @OneToOne(() => A, (a) => a.next) previous!: One<A>;
  @ManyToMany(() => A, (a) => a.followers) @JoinTable() follows!: Many<A>;
  @ManyToMany(() => A, (a) => a.follows) followers!: Many<A>;
}

@EntityBean()
@Entity()
export class B {
  @PrimaryColumn() id!: number;
  @Column({ default: 0 }) score!: number;
  @OneToOne(() => A, (a) => a.partner) partner!: One<A>;
  @ManyToOne(() => A, (a) => a.children) parent!: One<A>;
  @ManyToMany(() => A, (a) => a.friends) friends!: Many<A>;
  @ManyToOne(() => A, (a) => a.dependants) master!: One<A>;
}

@Injectable()
export class AHome extends EntityHome(A) {}

@Injectable()
export class BHome extends EntityHome(B) {}

export const relationKinds = { entities: [A, B], providers: [AHome, BHome] };

/** The ids that a relation holds, whichever its kind. */
export async function idsIn(relation) {
  const entities = 'all' in relation ? await relation.all() : [await relation.get()];
  return entities.flatMap((entity) => entity?.id ?? []).sort((x, y) => x - y);
}
