import { Column, Entity, JoinColumn, ManyToOne, PrimaryColumn } from 'typeorm';

/** Somebody who can sign in. An ordinary TypeORM entity, which shares the beans' transactions. */
@Entity()
export class Account {
  /** A student's is the roll number. */
  @PrimaryColumn('text') username!: string;
  @Column('text') role!: 'student' | 'registrar';
  @Column('text') passwordHash!: string;
  /** Works only while the demo is on. */
  @Column('boolean') demo!: boolean;
}

/** A token that was handed out. Only its hash is kept, so a copy of the table signs nobody in. */
@Entity()
export class SignIn {
  @PrimaryColumn('text') tokenHash!: string;
  /** In milliseconds since 1970. */
  @Column('bigint') expiresAt!: number;

  @ManyToOne(() => Account, { nullable: false, onDelete: 'CASCADE' })
  @JoinColumn({ name: 'username' })
  account!: Account;
}
