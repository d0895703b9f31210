import { is, type OptionRules } from '@nest-beans/core/internal';

/** Options of `PersistenceModule`. */
export interface PersistenceOptions {
  /** How many compiled queries to keep for each data source. Default 500. */
  readonly queryCacheSize?: number;
}

/** The token of the {@link PersistenceOptions}. */
export const OPTIONS = Symbol('PersistenceOptions');

/** What each option accepts. */
export const PERSISTENCE_OPTIONS: OptionRules<PersistenceOptions> = {
  queryCacheSize: is.integer(1),
};
