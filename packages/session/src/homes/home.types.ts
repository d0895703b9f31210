import type { Observable } from 'rxjs';

type CallbackName =
  | `onCreate${Capitalize<string>}`
  | 'onRemove'
  | 'onActivate'
  | 'onPassivate'
  | 'onUpgrade'
  | 'afterBegin'
  | 'beforeCompletion'
  | 'afterCompletion';

type BusinessMethod = (...args: never[]) => PromiseLike<unknown> | Observable<unknown>;

type BusinessMethods<T> = {
  [K in keyof T as K extends CallbackName ? never : T[K] extends BusinessMethod ? K : never]: T[K];
};

/** What a client holds of one conversation: the bean's business methods, and three more. */
export type SessionReference<T> = BusinessMethods<T> & {
  /** A secret from which the home's `fromHandle` makes this reference again. */
  getHandle(): string;
  /** Whether the other is a reference to the same conversation. */
  isIdentical(other: unknown): boolean;
  /** Ends the conversation. */
  remove(): Promise<void>;
};

type CreateName<K> = K extends `onCreate${infer Rest extends Capitalize<string>}`
  ? `create${Rest}`
  : never;

type DeclaredCreates<T> = {
  [K in keyof T as CreateName<K>]: T[K] extends (...args: infer Args) => unknown
    ? (...args: Args) => Promise<SessionReference<T>>
    : never;
};

/** A home: `create` for the bean's `onCreate`, `createGuest` for its `onCreateGuest`, and so on. */
export type SessionHomeOf<T> = {
  /** The conversation that a handle stands for, if it is open and the caller's. */
  fromHandle(handle: string): Promise<SessionReference<T>>;
} & ([keyof DeclaredCreates<T>] extends [never]
  ? { create(): Promise<SessionReference<T>> }
  : DeclaredCreates<T>);
