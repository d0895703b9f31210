// For the other packages of Nest Beans only. Nothing here is promised to applications.
export { ATTRIBUTE_TABLE } from './demarcation/attribute-table.js';
export {
  demarcationOf,
  isBeanManaged,
  type DeclaredDemarcation,
} from './demarcation/declared-demarcation.js';
export type { Engine, StatementOptions, StatementResult } from './dialects/dialect.js';
export type { Branch } from './resources/branch.js';
export type { Resource } from './resources/resource.js';
export { TentativeWork } from './resources/tentative-work.js';
export { ensureTables, quotedTable, tablePath, type OwnTables } from './tables/own-tables.js';
export { TransactionManager } from './transaction-manager.js';
export type { Participant, Synchronization } from './transaction/participant.js';
export type { Transaction } from './transaction/transaction.js';
