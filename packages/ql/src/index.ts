export { QueryError, type QueryErrorCode } from './query-error.js';
export { compileSelector, type Selector } from './selectors/compile-selector.js';
export type { SelectableHeaders, SelectableMessage } from './selectors/selectable-message.js';
