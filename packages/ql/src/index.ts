export type * from './compiler/compiled-query.js';
export { QueryCompiler } from './compiler/query-compiler.js';
export { QueryError, type Position, type QueryErrorCode } from './query-error.js';
export type * from './schema.js';
