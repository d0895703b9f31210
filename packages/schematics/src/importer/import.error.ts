/** Why an import wrote nothing, other than a descriptor that cannot be read. */
export type ImportErrorCode =
  'IMPORT_USAGE' | 'IMPORT_NO_SOURCES' | 'IMPORT_WOULD_OVERWRITE' | 'IMPORT_UNWRITABLE';

/** The import cannot go ahead. */
export class ImportError extends Error {
  override readonly name = 'ImportError';

  constructor(
    readonly code: ImportErrorCode,
    message: string,
    options?: ErrorOptions,
  ) {
    super(message, options);
  }
}
