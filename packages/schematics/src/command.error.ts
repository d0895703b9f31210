/** A refusal that the user can act on, which `nest-beans` prints without a stack. */
export abstract class CommandError<Code extends string = string> extends Error {
  constructor(
    readonly code: Code,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
