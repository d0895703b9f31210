import {
  DatabaseException,
  EJBException,
  NoSuchEntityException,
  NoSuchObjectLocalException,
  TransactionRolledbackLocalException,
} from '../classes/index.js';
import { translateDriverError } from './driver-errors.js';
import { logSystemException, messageOf } from './system-log.js';

/**
 * Logs a system exception that escaped a bean's method, and returns what its local caller gets.
 *
 * @param where The bean and method.
 * @param inCallersTransaction Whether the method ran in a transaction that its caller began.
 */
export function translateSystemException(
  thrown: unknown,
  where: string,
  inCallersTransaction: boolean,
): EJBException {
  const error = wrapSystemException(thrown, where, inCallersTransaction);
  logSystemException(error, where);
  return error;
}

/** {@link translateSystemException} without the logging. */
export function wrapSystemException(
  thrown: unknown,
  where: string,
  inCallersTransaction: boolean,
): EJBException {
  const cause = translateDriverError(thrown);
  if (cause instanceof DatabaseException) return cause;
  const reason = messageOf(cause);
  if (cause instanceof NoSuchEntityException) {
    return new NoSuchObjectLocalException(`${where} found its entity gone: ${reason}`, { cause });
  }
  if (inCallersTransaction) {
    return new TransactionRolledbackLocalException(
      `${where} failed, so the transaction will roll back: ${reason}`,
      { cause },
    );
  }
  return new EJBException(`${where} failed: ${reason}`, { cause });
}
