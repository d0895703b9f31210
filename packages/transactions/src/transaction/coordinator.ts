import { NotSupportedException } from '@nest-beans/exceptions';
import type { Branch } from '../resources/branch.js';

/** Commits a transaction that has used more than one data source. */
export interface Coordinator {
  /** Called before a second or later branch takes its connection. Rejects to refuse it. */
  admit(branch: Branch, earlier: readonly Branch[]): Promise<void>;
  /** Commits all of the branches or none. If it rejects, the transaction rolls back the rest. */
  commit(branches: readonly Branch[]): Promise<void>;
}

/** Never lets a transaction use a second data source. */
export const singleResource: Coordinator = {
  async admit({ resource, transaction }, earlier) {
    throw new NotSupportedException(
      `${transaction.label} already uses data source ${earlier[0]?.resource.name}, so it cannot ` +
        `also use ${resource.name}. Use that one from a RequiresNew or NotSupported method.`,
      { code: 'CANNOT_PREPARE' },
    );
  },
  commit: async ([branch]) => branch?.commit(),
};
