import { RemoteException } from '@nest-beans/exceptions';

/** The request reached no server, so the method did not run. It is safe to call again. */
export class CallNotSentException extends RemoteException {
  protected static override readonly defaultCode: string = 'NOT_SENT';
}

/** The method may or may not have run. Find out before you call again. */
export class CallOutcomeUnknownException extends RemoteException {
  protected static override readonly defaultCode: string = 'OUTCOME_UNKNOWN';
}

/** The answer to a request that is turned away before its method runs. */
export function refusal(code: string, message: string): RemoteException {
  return new RemoteException(message, { code });
}

/** A name that somebody else chose, made safe for a message or a log. */
export function quoted(name: string): string {
  return JSON.stringify(name.slice(0, 80));
}
