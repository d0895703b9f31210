import { EntityBean, EntityHome, type Many, type One } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import {
  Column,
  Entity,
  JoinTable,
  ManyToMany,
  ManyToOne,
  OneToMany,
  PrimaryColumn,
  PrimaryGeneratedColumn,
} from 'typeorm';

@EntityBean()
@Entity()
export class Teacher {
  @PrimaryGeneratedColumn() id!: number;
  @Column() name!: string;
  @OneToMany(() => Course, (course) => course.teacher) courses!: Many<Course>;
}

@EntityBean()
@Entity()
export class Course {
  @PrimaryColumn() code!: string;
  @Column() seatsLeft!: number;
  @Column({ type: 'varchar', nullable: true }) title!: string | null;
  @ManyToOne(() => Teacher, (teacher) => teacher.courses) teacher!: One<Teacher>;
  @ManyToMany(() => Student, (student) => student.courses) students!: Many<Student>;

  isFull(): boolean {
    return this.seatsLeft === 0;
  }
}

@EntityBean()
@Entity()
export class Student {
  @PrimaryColumn() rollNumber!: string;
  @Column({ type: 'varchar', nullable: true, unique: true }) email!: string | null;
  @ManyToMany(() => Course, (course) => course.students) @JoinTable() courses!: Many<Course>;
}

@Injectable()
export class TeacherHome extends EntityHome(Teacher) {}

@Injectable()
export class StudentHome extends EntityHome(Student) {}

@Injectable()
export class CourseHome extends EntityHome(Course) {
  readonly findOpen = this.finder<[seats: number]>(
    'SELECT OBJECT(c) FROM Course c WHERE c.seatsLeft >= ?1 ORDER BY c.code',
  );
  readonly findTitled = this.finder<[title: string]>(
    'SELECT OBJECT(c) FROM Course c WHERE c.title = ?1',
    { returns: 'single' },
  );
  readonly findTaughtBy = this.finder<[teacher: Teacher]>(
    'SELECT OBJECT(c) FROM Course c WHERE c.teacher = ?1',
  );
  readonly titles = this.select<[], string | null>('SELECT c.title FROM Course c', {
    returns: 'set',
  });
  readonly mostSeats = this.select<[], number | null>('SELECT MAX(c.seatsLeft) FROM Course c', {
    returns: 'single',
  });
  readonly allSeats = this.select<[], number>('SELECT SUM(c.seatsLeft) FROM Course c', {
    returns: 'single',
    nullable: false,
  });

  async addSeats(code: string, seats: number) {
    (await this.findByPrimaryKey(code)).seatsLeft += seats;
    return (await this.findOpen(1)).length;
  }
}

export const university = {
  entities: [Teacher, Course, Student],
  providers: [TeacherHome, CourseHome, StudentHome],
};
