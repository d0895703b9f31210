/** Why `nest-beans inspect` has no report. */
export type InspectErrorCode =
  'COMMAND_USAGE' | 'INSPECT_NO_MODULE' | 'INSPECT_LOAD_FAILED' | 'INSPECT_NO_MATCH';

/** A refusal that the user can act on. */
export class InspectError extends Error {
  override readonly name = 'InspectError';

  constructor(
    readonly code: InspectErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
