import type { Source } from '../problems.js';

/** What a bean finds under `java:comp/env`. */
export interface Environment {
  readonly envEntries: readonly EnvEntry[];
  readonly beanRefs: readonly BeanRef[];
  readonly resourceRefs: readonly ResourceRef[];
}

/** A name in a bean's environment. */
export interface EnvironmentName extends Source {
  readonly name: string;
  readonly description?: string;
  /** The field of its `injection-target`. */
  readonly injectInto?: string;
}

/** An `<env-entry>`. */
export interface EnvEntry extends EnvironmentName {
  readonly type?: string;
  /** Converted by `type`. Missing if the deployer is to give it, or if it is invalid. */
  readonly value?: string | number | boolean | bigint;
}

/** An `<ejb-ref>` or `<ejb-local-ref>`. */
export interface BeanRef extends EnvironmentName {
  /** The home and component interfaces that it expects. */
  readonly interfaces: readonly string[];
  /** The bean that its `ejb-link` names. */
  readonly link?: string;
  /** The part of the link before `#`. */
  readonly linkModule?: string;
}

/** A reference to a data source, a destination, a service and the like: `element` says which. */
export interface ResourceRef extends EnvironmentName {
  readonly type?: string;
  /** Its destination link, lookup name or mapped name. */
  readonly link?: string;
}
