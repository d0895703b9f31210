import { QueryError, START } from '../query-error.js';
import type { CompiledQuery, QueryCompilerOptions } from './compiled-query.js';

/** Compiles EJB QL against one schema, for one database. */
export class QueryCompiler {
  constructor(readonly options: QueryCompilerOptions) {}

  /** Parses and checks a query. */
  compile(text: string): CompiledQuery {
    throw new QueryError('QL_INVALID', `Cannot compile yet: ${text}`, START);
  }
}
