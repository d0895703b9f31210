import { EntityBean, EntityHome, type Many } from '@nest-beans/persistence';
import { TimerService } from '@nest-beans/timers';
import { Inject, Injectable } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Column, Entity, JoinTable, ManyToMany, PrimaryColumn } from 'typeorm';
import { Student } from './student.entity.js';

/** A course with a limited number of seats. */
@EntityBean()
@Entity()
export class Course {
  @ApiProperty() @PrimaryColumn('text') code!: string;
  @ApiProperty() @Column('text') title!: string;
  @ApiProperty() @Column('integer') seats!: number;
  @ApiProperty() @Column('integer') seatsLeft!: number;
  @ApiProperty() @Column('boolean') closed: boolean = false;

  @ApiProperty({ type: String, format: 'date-time', nullable: true })
  @Column('text', { nullable: true })
  closesAt: string | null = null;

  @ManyToMany(() => Student, (student) => student.courses)
  @JoinTable({ name: 'enrolment' })
  students!: Many<Student>;

  @Inject(TimerService) private readonly timers!: TimerService;

  /** Opens registration until that time, or for good. The timer commits with the fields. */
  async openUntil(time: Date | null): Promise<void> {
    for (const timer of await this.timers.getTimers()) await timer.cancel();
    if (time) await this.timers.createSingleActionTimer(time);
    this.closesAt = time?.toISOString() ?? null;
    this.closed = false;
  }

  async onTimeout(): Promise<void> {
    this.closed = true;
  }
}

/** Creates, finds and removes courses. Its queries are checked at boot. */
@Injectable()
export class CourseHome extends EntityHome(Course) {
  readonly findAll = this.finder('SELECT OBJECT(c) FROM Course c ORDER BY c.code');
  readonly findTakenBy = this.finder<[rollNumber: string]>(
    'SELECT OBJECT(c) FROM Course c, IN(c.students) s WHERE s.rollNumber = ?1 ORDER BY c.code',
  );
}
