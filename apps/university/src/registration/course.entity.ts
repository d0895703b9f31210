import { EntityBean, EntityHome, type Many } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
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

  @ManyToMany(() => Student, (student) => student.courses)
  @JoinTable({ name: 'enrolment' })
  students!: Many<Student>;
}

/** Creates, finds and removes courses. Its queries are checked at boot. */
@Injectable()
export class CourseHome extends EntityHome(Course) {
  readonly findAll = this.finder('SELECT OBJECT(c) FROM Course c ORDER BY c.code');
  readonly findTakenBy = this.finder<[rollNumber: string]>(
    'SELECT OBJECT(c) FROM Course c, IN(c.students) s WHERE s.rollNumber = ?1 ORDER BY c.code',
  );
}
