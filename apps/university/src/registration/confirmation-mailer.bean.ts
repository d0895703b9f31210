import { MessageDriven, type Message } from '@nest-beans/messaging';
import { settings } from '../settings.js';
import { ConfirmationHome } from './confirmation.entity.js';
import { StudentHome } from './student.entity.js';

/** What the registrar sends for each seat that is taken. */
export interface Enrolment {
  rollNumber: string;
  code: string;
}

/** Confirms each enrolment once: the commit that stores the confirmation acknowledges the message. */
@MessageDriven({ queue: settings.enrolmentQueue })
export class ConfirmationMailer {
  constructor(
    private readonly confirmations: ConfirmationHome,
    private readonly students: StudentHome,
  ) {}

  async onMessage({ id, body, headers }: Message<Enrolment>): Promise<void> {
    const { rollNumber, code } = body;
    const enrolledAt = headers.timestamp.toISOString();
    // The student may have been removed while the message waited.
    if ((await this.students.findByRollNumber(rollNumber)).length === 0) return;
    await this.confirmations.create({ id, rollNumber, code, enrolledAt });
  }
}
