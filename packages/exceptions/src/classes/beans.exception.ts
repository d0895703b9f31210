/** What every exception class of this package accepts after its message. */
export interface BeansExceptionOptions {
  readonly cause?: unknown;
  /** Replaces the class's default code with a more precise one. */
  readonly code?: string;
}

/** The base of every exception class of Nest Beans. */
export abstract class BeansException extends Error {
  protected static readonly defaultCode: string;

  /** Identifies the cause for programs. Unlike the message, it never changes. */
  readonly code: string;

  /** Set once the exception has been logged; the log entry carries the same id. */
  declare correlationId?: string;

  constructor(message?: string, options: BeansExceptionOptions = {}) {
    super(message, 'cause' in options ? { cause: options.cause } : undefined);
    this.code = options.code ?? new.target.defaultCode;
    Object.defineProperty(this, 'name', {
      value: new.target.name,
      writable: true,
      configurable: true,
    });
  }
}
