/** Why a query, a selector or a set of arguments was refused. */
export type QueryErrorCode =
  | 'QL_SYNTAX'
  | 'QL_TOO_LARGE'
  | 'QL_TOO_DEEP'
  | 'QL_UNKNOWN_NAME'
  | 'QL_TYPE'
  | 'QL_INVALID'
  | 'QL_ARGUMENT'
  | 'QL_SCHEMA';

/** A place in a query's text. Both count from 1. */
export interface Position {
  readonly line: number;
  readonly column: number;
}

/** Where the text begins; also the place of a fault that belongs to no one part of it. */
export const START: Position = Object.freeze({ line: 1, column: 1 });

/** The only error that this package throws. */
export class QueryError extends Error {
  override readonly name = 'QueryError';
  readonly line: number;
  readonly column: number;

  constructor(
    readonly code: QueryErrorCode,
    /** The message without its position. */
    readonly reason: string,
    at: Position,
    options?: ErrorOptions,
  ) {
    super(`${reason} (line ${at.line}, column ${at.column})`, options);
    this.line = at.line;
    this.column = at.column;
  }
}
