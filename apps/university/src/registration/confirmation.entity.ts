import { EntityBean, EntityHome } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { Column, Entity, PrimaryColumn } from 'typeorm';

/** A note to a student that a seat is theirs. */
@EntityBean()
@Entity()
export class Confirmation {
  /** The id of the message that it answers. */
  @PrimaryColumn('text') id!: string;
  @Column('text') rollNumber!: string;
  @Column('text') code!: string;
  /** In ISO 8601, which sorts as text. */
  @Column('text') enrolledAt!: string;
}

/** Creates and finds confirmations. */
@Injectable()
export class ConfirmationHome extends EntityHome(Confirmation) {
  readonly findFor = this.finder<[rollNumber: string]>(
    'SELECT OBJECT(c) FROM Confirmation c WHERE c.rollNumber = ?1 ORDER BY c.enrolledAt DESC, c.code DESC',
  );
}
