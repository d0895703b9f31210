import { RolesAllowed, RunAs, SecurityContext } from '@nest-beans/security';
import { Stateless } from '@nest-beans/session';
import { Registrar, type StudentRecord } from './registrar.bean.js';

/** What students may ask of the registrar. No method takes a roll number: it is the caller's. */
@Stateless()
@RolesAllowed('student')
@RunAs('registrar')
export class StudentDesk {
  constructor(
    private readonly registrar: Registrar,
    private readonly security: SecurityContext,
  ) {}

  async getRecord(): Promise<StudentRecord> {
    return this.registrar.getRecord(this.security.getCallerPrincipal().name);
  }

  async drop(code: string): Promise<void> {
    await this.registrar.drop(this.security.getCallerPrincipal().name, code);
  }
}
