import { BeansException } from './beans.exception.js';

/** A remote call failed. The server's log has the details, under `correlationId`. */
export class RemoteException extends BeansException {
  protected static override readonly defaultCode: string = 'SYSTEM_EXCEPTION';
}

/** The remote call's transaction was rolled back. */
export class TransactionRolledbackException extends RemoteException {
  protected static override readonly defaultCode: string = 'TRANSACTION_ROLLED_BACK';
}

/** A Mandatory method was called remotely, where the caller's transaction cannot follow. */
export class TransactionRequiredException extends RemoteException {
  protected static override readonly defaultCode: string = 'TRANSACTION_REQUIRED';
}

/** The conversation or entity behind a remote reference is gone. */
export class NoSuchObjectException extends RemoteException {
  protected static override readonly defaultCode: string = 'NO_SUCH_OBJECT';
}

/** The remote caller may not call the method. */
export class AccessException extends RemoteException {
  protected static override readonly defaultCode: string = 'ACCESS_DENIED';
}
