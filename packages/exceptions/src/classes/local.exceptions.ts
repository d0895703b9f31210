import { BeansException } from './beans.exception.js';

/** A call failed for a reason that is not part of its contract. See `cause`. */
export class EJBException extends BeansException {
  protected static override readonly defaultCode: string = 'SYSTEM_EXCEPTION';
}

/** The transaction was rolled back, or can now only roll back. See `cause`. */
export class TransactionRolledbackLocalException extends EJBException {
  protected static override readonly defaultCode: string = 'TRANSACTION_ROLLED_BACK';
}

/** A Mandatory method was called outside a transaction. */
export class TransactionRequiredLocalException extends EJBException {
  protected static override readonly defaultCode: string = 'TRANSACTION_REQUIRED';
}

/** The conversation, entity or timer behind a reference is gone. */
export class NoSuchObjectLocalException extends EJBException {
  protected static override readonly defaultCode: string = 'NO_SUCH_OBJECT';
}

/** The caller may not call the method. The code is `UNAUTHENTICATED` if nobody signed in. */
export class AccessLocalException extends EJBException {
  protected static override readonly defaultCode: string = 'ACCESS_DENIED';
}

/** Thrown by a bean that finds its row gone. Its caller gets `NoSuchObjectLocalException`. */
export class NoSuchEntityException extends EJBException {
  protected static override readonly defaultCode: string = 'NO_SUCH_ENTITY';
}

/** The bean is busy with another call and does not let this one wait. */
export class ConcurrentAccessException extends EJBException {
  protected static override readonly defaultCode: string = 'CONCURRENT_ACCESS';
}

/** The bean stayed busy for longer than this call may wait. */
export class ConcurrentAccessTimeoutException extends ConcurrentAccessException {
  protected static override readonly defaultCode: string = 'CONCURRENT_ACCESS_TIMEOUT';
}

/** The call would wait for a lock that its own caller holds. */
export class IllegalLoopbackException extends ConcurrentAccessException {
  protected static override readonly defaultCode: string = 'ILLEGAL_LOOPBACK';
}

/** The timer will not fire again. */
export class NoMoreTimeoutsException extends EJBException {
  protected static override readonly defaultCode: string = 'NO_MORE_TIMEOUTS';
}
