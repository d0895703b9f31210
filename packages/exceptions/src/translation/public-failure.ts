import * as classes from '../classes/index.js';
import type { ExceptionClass } from './application-exception.decorator.js';
import { translateDriverError } from './driver-errors.js';
import { logSystemException, unwrap } from './system-log.js';

/** All that somebody outside the process learns of a system exception. */
export interface PublicFailure {
  readonly status: number;
  readonly code: string;
  readonly message: string;
  /** The class in the specification's remote column. */
  readonly remote: typeof classes.RemoteException;
  /** Present when the failure was logged. */
  readonly correlationId?: string;
}

interface Row {
  readonly local: ExceptionClass;
  /** Narrows the row to one code of the class. */
  readonly code?: string;
  readonly status: number;
  readonly message: string;
  readonly remote?: typeof classes.RemoteException;
  /** Whether the row also applies when another bean has wrapped the exception on its way out. */
  readonly throughWrappers?: true;
}

const FAILED = 'The request failed because of an error on the server.';
const RETRY = 'Try again.';

/** The first row that matches decides. */
// prettier-ignore
const ROWS: readonly Row[] = [
  { local: classes.OutcomeUnknownException, status: 500, throughWrappers: true, message: 'The server cannot tell whether the change was stored. Check before you repeat it.' },
  { local: classes.AccessLocalException, code: 'UNAUTHENTICATED', status: 401, remote: classes.AccessException, throughWrappers: true, message: 'Sign in to do this.' },
  { local: classes.AccessLocalException, status: 403, remote: classes.AccessException, throughWrappers: true, message: 'You are not allowed to do this.' },
  { local: classes.NoSuchObjectLocalException, status: 404, remote: classes.NoSuchObjectException, message: 'The conversation or record has expired, was removed, or never existed.' },
  { local: classes.NoSuchEntityException, status: 404, remote: classes.NoSuchObjectException, message: 'The record was removed.' },
  { local: classes.IllegalLoopbackException, status: 500, message: FAILED },
  { local: classes.ConcurrentAccessException, status: 409, message: `Another call is using the same bean. ${RETRY}` },
  { local: classes.ForeignKeyException, status: 409, throughWrappers: true, message: 'The change would leave a reference to a record that does not exist.' },
  { local: classes.UpdateConflictException, status: 409, throughWrappers: true, message: `Somebody else changed the same data. ${RETRY}` },
  { local: classes.DeadlockException, status: 409, throughWrappers: true, message: `Somebody else was changing the same data. ${RETRY}` },
  { local: classes.LockTimeoutException, status: 503, throughWrappers: true, message: `The data stayed locked for too long. ${RETRY}` },
  { local: classes.TransactionTimeoutException, status: 503, throughWrappers: true, message: `The work took too long and was rolled back. ${RETRY}` },
  { local: classes.ConnectionUnavailableException, status: 503, throughWrappers: true, message: `The database is busy or out of reach. ${RETRY}` },
  { local: classes.TransactionRequiredLocalException, status: 500, remote: classes.TransactionRequiredException, message: 'The method can only be called inside a transaction.' },
  { local: classes.TransactionRolledbackLocalException, status: 500, remote: classes.TransactionRolledbackException, message: 'The transaction was rolled back.' },
];

/** Reduces a system exception to what may leave the process, and logs it if the server is at fault. */
export function publicFailure(thrown: unknown, where: string): PublicFailure {
  const chain = unwrap(thrown).map(translateDriverError);
  const failure = lookUp(chain);
  const correlationId =
    failure.status >= 500
      ? logSystemException(thrown, where)
      : (thrown as Partial<classes.BeansException>).correlationId;
  return correlationId === undefined ? failure : { ...failure, correlationId };
}

function lookUp(chain: readonly unknown[]): PublicFailure {
  for (const { local, code, status, message, remote, throughWrappers } of ROWS) {
    const match = (throughWrappers ? chain : chain.slice(0, 1)).find(
      (link): link is classes.BeansException =>
        link instanceof local && (!code || (link as classes.BeansException).code === code),
    );
    if (!match) continue;
    const publicCode =
      match instanceof classes.NoSuchEntityException ? 'NO_SUCH_OBJECT' : match.code;
    return { status, message, code: publicCode, remote: remote ?? classes.RemoteException };
  }
  return {
    status: 500,
    code: 'SYSTEM_EXCEPTION',
    message: FAILED,
    remote: classes.RemoteException,
  };
}

/** The remote column's exception for a system exception. It has no `cause` and nothing internal. */
export function toRemoteException(thrown: unknown, where: string): classes.RemoteException {
  const { remote, message, code, correlationId } = publicFailure(thrown, where);
  return Object.assign(new remote(message, { code }), correlationId && { correlationId });
}
