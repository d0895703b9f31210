import { EntityBean, EntityHome, type Many } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Column, Entity, ManyToMany, PrimaryColumn } from 'typeorm';
import { Course } from './course.entity.js';

/** A student, who signs in with the roll number. */
@EntityBean()
@Entity()
export class Student {
  @ApiProperty() @PrimaryColumn('text') rollNumber!: string;
  @ApiProperty() @Column('text') name!: string;

  @ManyToMany(() => Course, (course) => course.students)
  courses!: Many<Course>;
}

/** Creates, finds and removes students. */
@Injectable()
export class StudentHome extends EntityHome(Student) {
  readonly findAll = this.finder('SELECT OBJECT(s) FROM Student s ORDER BY s.rollNumber');
  readonly findByRollNumber = this.finder<[rollNumber: string]>(
    'SELECT OBJECT(s) FROM Student s WHERE s.rollNumber = ?1',
  );
  readonly findEnrolledIn = this.finder<[code: string]>(
    'SELECT OBJECT(s) FROM Student s, IN(s.courses) c WHERE c.code = ?1 ORDER BY s.rollNumber',
  );
}
