import { CreateException } from '@nest-beans/exceptions';
import { RolesAllowed, RunAs, SecurityContext } from '@nest-beans/security';
import { Remove, SessionHome, Stateful } from '@nest-beans/session';
import { Injectable } from '@nestjs/common';
import { Registrar } from './registrar.bean.js';
import {
  AlreadyInCartException,
  EmptyCartException,
  NotInCartException,
  WrongRollNumberException,
} from './registration.exceptions.js';

/** What a cart holds. */
export interface CartContents {
  name: string;
  rollNumber: string;
  codes: string[];
}

/** One student's choice of courses. Its fields are saved before each call returns. */
@Stateful({ durable: true })
@RolesAllowed('student')
@RunAs('registrar')
export class CourseCart {
  private name = '';
  private rollNumber = '';
  private readonly codes = new Set<string>();

  constructor(
    private readonly registrar: Registrar,
    private readonly security: SecurityContext,
  ) {}

  onCreate(name: string | undefined, rollNumber: string): void {
    if (!name) throw new CreateException('A cart needs a name.');
    if (rollNumber !== this.security.getCallerPrincipal().name) {
      throw new WrongRollNumberException(`${rollNumber} is not your roll number.`);
    }
    this.name = name;
    this.rollNumber = rollNumber;
  }

  async getContents(): Promise<CartContents> {
    return { name: this.name, rollNumber: this.rollNumber, codes: [...this.codes] };
  }

  async addCourse(code: string): Promise<void> {
    if (this.codes.has(code)) throw new AlreadyInCartException(`${code} is already in your cart.`);
    const course = await this.registrar.getCourse(code);
    this.codes.add(course.code);
  }

  async removeCourse(code: string): Promise<void> {
    if (!this.codes.delete(code)) throw new NotInCartException(`${code} is not in your cart.`);
  }

  /** One transaction: every course or none. After a refusal the cart stays open. */
  @Remove({ retainIfException: true })
  async checkOut(): Promise<string[]> {
    if (this.codes.size === 0) throw new EmptyCartException('Your cart is empty.');
    await this.registrar.rename(this.rollNumber, this.name);
    const codes = [...this.codes].sort(); // the registrar's lock order
    for (const code of codes) await this.registrar.enrol(this.rollNumber, code);
    return codes;
  }
}

/** Opens carts, and finds them again by their handles. */
@Injectable()
export class CourseCartHome extends SessionHome(CourseCart) {}
