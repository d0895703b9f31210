import { MessageProducer } from '@nest-beans/messaging';
import { PermitAll, RolesAllowed } from '@nest-beans/security';
import { Stateless } from '@nest-beans/session';
import { Transactional } from '@nest-beans/transactions';
import { Accounts } from '../accounts/accounts.service.js';
import { hashPassword } from '../accounts/passwords.js';
import { settings } from '../settings.js';
import { ConfirmationHome, type Confirmation } from './confirmation.entity.js';
import { CourseHome, type Course } from './course.entity.js';
import {
  AlreadyEnrolledException,
  CourseFullException,
  NotEnrolledException,
  RegistrationClosedException,
} from './registration.exceptions.js';
import { StudentHome, type Student } from './student.entity.js';

/** A student with their courses and confirmations. */
export interface StudentRecord {
  rollNumber: string;
  name: string;
  courses: Course[];
  confirmations: Confirmation[];
}

/**
 * Keeps the university's records. Each method is a transaction, or joins its caller's.
 *
 * Locks are always taken in one order, the student first and then courses by code, so that no two
 * transactions can wait for each other.
 */
@Stateless()
@RolesAllowed('registrar')
export class Registrar {
  constructor(
    private readonly courses: CourseHome,
    private readonly students: StudentHome,
    private readonly confirmations: ConfirmationHome,
    private readonly accounts: Accounts,
    private readonly messages: MessageProducer,
  ) {}

  async enrol(rollNumber: string, code: string): Promise<void> {
    const student = await this.students.findByPrimaryKey(rollNumber, { lock: 'write' });
    const course = await this.courses.findByPrimaryKey(code, { lock: 'write' });
    if (await course.students.has(student)) {
      throw new AlreadyEnrolledException(`${student.name} is already enrolled in ${code}.`);
    }
    if (course.closed)
      throw new RegistrationClosedException(`Registration for ${code} has closed.`);
    if (course.seatsLeft === 0) throw new CourseFullException(`${code} is full.`);
    course.seatsLeft -= 1; // written at commit; there is no save()
    await course.students.add(student);
    await this.messages.send(settings.enrolmentQueue, { rollNumber, code }); // leaves only on commit
  }

  async drop(rollNumber: string, code: string): Promise<void> {
    const student = await this.students.findByPrimaryKey(rollNumber, { lock: 'write' });
    const course = await this.courses.findByPrimaryKey(code, { lock: 'write' });
    if (!(await course.students.has(student))) {
      throw new NotEnrolledException(`${student.name} is not enrolled in ${code}.`);
    }
    course.seatsLeft += 1;
    await course.students.remove(student);
  }

  @PermitAll()
  async listCourses(): Promise<Course[]> {
    return this.courses.findAll();
  }

  @PermitAll()
  async getCourse(code: string): Promise<Course> {
    return this.courses.findByPrimaryKey(code);
  }

  async addCourse(code: string, title: string, seats: number): Promise<Course> {
    return this.courses.create({ code, title, seats, seatsLeft: seats });
  }

  /** A timer that fires at this very moment locks in the other order, hence the retries. */
  @Transactional({ retries: 2 })
  async setClosingTime(code: string, time: Date | null): Promise<void> {
    const course = await this.courses.findByPrimaryKey(code, { lock: 'write' });
    await course.openUntil(time);
  }

  async getRoster(code: string): Promise<Student[]> {
    const course = await this.courses.findByPrimaryKey(code);
    return this.students.findEnrolledIn(course.code);
  }

  async listStudents(): Promise<Student[]> {
    return this.students.findAll();
  }

  async getRecord(rollNumber: string): Promise<StudentRecord> {
    const { name } = await this.students.findByPrimaryKey(rollNumber);
    const courses = await this.courses.findTakenBy(rollNumber);
    const confirmations = await this.confirmations.findFor(rollNumber);
    return { rollNumber, name, courses, confirmations };
  }

  async admit(rollNumber: string, name: string, password: string): Promise<Student> {
    const passwordHash = await hashPassword(password); // slow, so before the first statement
    const student = await this.students.create({ rollNumber, name });
    await this.accounts.open({ username: rollNumber, role: 'student', passwordHash, demo: false });
    return student;
  }

  async rename(rollNumber: string, name: string): Promise<void> {
    const student = await this.students.findByPrimaryKey(rollNumber, { lock: 'write' });
    student.name = name;
  }

  async removeStudent(rollNumber: string): Promise<void> {
    const student = await this.students.findByPrimaryKey(rollNumber, { lock: 'write' });
    const codes = (await student.courses.all()).map(({ code }) => code);
    for (const code of codes.sort()) await this.drop(rollNumber, code);
    await this.students.remove(student);
    await this.accounts.close(rollNumber);
  }
}
