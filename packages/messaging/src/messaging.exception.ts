import { EJBException } from '@nest-beans/exceptions';

/** A message could not be sent, read or delivered. Its `code` says why. */
export class MessagingException extends EJBException {
  protected static override readonly defaultCode: string = 'MESSAGING_FAILED';
}
