import { BeansException } from './beans.exception.js';

/** The operation is not allowed at this point. */
export class IllegalStateException extends BeansException {
  protected static override readonly defaultCode: string = 'ILLEGAL_STATE';
}

/** An argument cannot be used. */
export class IllegalArgumentException extends BeansException {
  protected static override readonly defaultCode: string = 'ILLEGAL_ARGUMENT';
}

/** The request is understood but not offered, such as one transaction inside another. */
export class NotSupportedException extends BeansException {
  protected static override readonly defaultCode: string = 'NOT_SUPPORTED';
}

/** Nothing is bound to the name that was looked up. */
export class NameNotFoundException extends BeansException {
  protected static override readonly defaultCode: string = 'NAME_NOT_FOUND';
}

/** `UserTransaction.commit()` had to roll back instead. See `cause`. */
export class RollbackException extends BeansException {
  protected static override readonly defaultCode: string = 'TRANSACTION_ROLLED_BACK';
}

/** The application cannot start. Lists every problem found, each with its remedy. */
export class DeploymentException extends BeansException {
  protected static override readonly defaultCode: string = 'DEPLOYMENT_FAILED';

  constructor(readonly problems: readonly string[]) {
    super(`Nest Beans cannot start:\n${problems.map((problem) => `  - ${problem}`).join('\n')}`);
  }
}
