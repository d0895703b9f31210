import { ApplicationException } from '@nest-beans/exceptions';

/** No seat is left. Rolling back undoes the rest of the check-out. */
@ApplicationException({ rollback: true, status: 409 })
export class CourseFullException extends Error {}

/** The course's closing time has passed. */
@ApplicationException({ rollback: true, status: 409 })
export class RegistrationClosedException extends Error {}

/** The student has a seat in the course already. */
@ApplicationException({ rollback: true, status: 409 })
export class AlreadyEnrolledException extends Error {}

/** The student has no seat to give up. */
@ApplicationException({ status: 404 })
export class NotEnrolledException extends Error {}

/** The course was added to the cart before. */
@ApplicationException({ status: 409 })
export class AlreadyInCartException extends Error {}

/** The cart does not hold the course. */
@ApplicationException({ status: 404 })
export class NotInCartException extends Error {}

/** There is nothing to check out. */
@ApplicationException({ status: 409 })
export class EmptyCartException extends Error {}

/** The roll number is not the caller's. */
@ApplicationException({ status: 403 })
export class WrongRollNumberException extends Error {}
