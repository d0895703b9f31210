import type { TransactionAttribute } from '@nest-beans/core';

/** What a method runs in. `begin` and `none` suspend the caller's transaction. */
export type Action = 'begin' | 'join' | 'none' | 'refuse';

/** Attribute by caller: `without` a transaction, or `within` one. */
// prettier-ignore
export const ATTRIBUTE_TABLE: Record<TransactionAttribute, { without: Action; within: Action }> = {
  Required:     { without: 'begin',  within: 'join'   },
  RequiresNew:  { without: 'begin',  within: 'begin'  },
  Mandatory:    { without: 'refuse', within: 'join'   },
  Supports:     { without: 'none',   within: 'join'   },
  NotSupported: { without: 'none',   within: 'none'   },
  Never:        { without: 'none',   within: 'refuse' },
};
