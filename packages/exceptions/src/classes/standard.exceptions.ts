import { BeansException } from './beans.exception.js';

/** An entity or a conversation could not be created. */
export class CreateException extends BeansException {
  protected static override readonly defaultCode: string = 'CREATE_FAILED';
}

/** A primary key or another unique value is already taken. */
export class DuplicateKeyException extends CreateException {
  protected static override readonly defaultCode: string = 'DUPLICATE_KEY';
}

/** A finder could not give the result that it promises. */
export class FinderException extends BeansException {
  protected static override readonly defaultCode: string = 'FINDER_FAILED';
}

/** A finder that promises one result found none. */
export class ObjectNotFoundException extends FinderException {
  protected static override readonly defaultCode: string = 'OBJECT_NOT_FOUND';
}

/** An entity or a conversation could not be removed. */
export class RemoveException extends BeansException {
  protected static override readonly defaultCode: string = 'REMOVE_FAILED';
}
