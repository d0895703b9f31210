export type * from './compiler/compiled-query.js';
export { QueryCompiler } from './compiler/query-compiler.js';
export { QueryError, type Position, type QueryErrorCode } from './query-error.js';
export type * from './schema.js';
export type * from './syntax/nodes.js';
export { parseQuery } from './syntax/query-parser.js';
export { walk } from './syntax/walk.js';
export { compileSelector, type Selector } from './selectors/compile-selector.js';
export type { SelectableHeaders, SelectableMessage } from './selectors/selectable-message.js';
