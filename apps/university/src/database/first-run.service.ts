import { Transactional } from '@nest-beans/transactions';
import { Injectable, type OnApplicationBootstrap } from '@nestjs/common';
import { Accounts } from '../accounts/accounts.service.js';
import { hashPassword } from '../accounts/passwords.js';
import { CourseHome } from '../registration/course.entity.js';
import { StudentHome } from '../registration/student.entity.js';
import { settings } from '../settings.js';

/** An account whose password is no secret. */
export interface DemoAccount {
  username: string;
  role: string;
  password: string;
}

const DEMO_PASSWORD = 'nest-beans';

const STUDENTS = [
  { rollNumber: '1001', name: 'Ada Lovelace' },
  { rollNumber: '1002', name: 'Alan Turing' },
];

const COURSES = [
  { code: 'ART110', title: 'Letterpress Workshop', seats: 1 },
  { code: 'CS101', title: 'Structure of Programs', seats: 40 },
  { code: 'CS240', title: 'Database Systems', seats: 24 },
  { code: 'HIS150', title: 'A History of Coffee', seats: 12 },
  { code: 'MAT201', title: 'Linear Algebra', seats: 30 },
  { code: 'PHY130', title: 'Observing the Stars', seats: 3 },
];

/** Gives a new database its first accounts. A plain provider, with one transactional method. */
@Injectable()
export class FirstRun implements OnApplicationBootstrap {
  constructor(
    private readonly accounts: Accounts,
    private readonly courses: CourseHome,
    private readonly students: StudentHome,
  ) {}

  async onApplicationBootstrap(): Promise<void> {
    if (settings.registrarPassword) {
      const passwordHash = await hashPassword(settings.registrarPassword);
      await this.accounts.open({
        username: 'registrar',
        role: 'registrar',
        passwordHash,
        demo: false,
      });
    }
    if (!settings.demo || (await this.hasDemo())) return;
    await this.createDemo().catch(async (error: unknown) => {
      if (!(await this.hasDemo())) throw error; // otherwise another process was quicker
    });
  }

  async demoAccounts(): Promise<DemoAccount[]> {
    const accounts = await this.accounts.findDemos();
    return accounts.map(({ username, role }) => ({ username, role, password: DEMO_PASSWORD }));
  }

  private async hasDemo(): Promise<boolean> {
    return (await this.accounts.findDemos()).length > 0;
  }

  @Transactional()
  private async createDemo(): Promise<void> {
    const demo = { passwordHash: await hashPassword(DEMO_PASSWORD), demo: true };
    await this.courses.createAll(COURSES.map((course) => ({ ...course, seatsLeft: course.seats })));
    for (const { rollNumber } of await this.students.createAll(STUDENTS)) {
      await this.accounts.open({ username: rollNumber, role: 'student', ...demo });
    }
    await this.accounts.open({ username: 'demo-registrar', role: 'registrar', ...demo });
  }
}
