import type { Source } from '../problems.js';
import type { Environment } from './environment.js';

/** Any bean of a descriptor. */
export type EnterpriseBean = SessionBean | EntityBean | MessageDrivenBean;

/** What all beans have. Java types are fully qualified names. */
export interface BeanBase extends Source, Environment {
  /** The `ejb-name`, which need not be an identifier. */
  readonly name: string;
  readonly description?: string;
  readonly ejbClass?: string;
  readonly interfaces: readonly ClientInterface[];
  readonly transactionType: 'Container' | 'Bean';
  /** A role, or `null` for `use-caller-identity`. */
  readonly runAs?: string | null;
  readonly roleRefs: readonly RoleRef[];
  readonly timeoutMethod?: string;
}

/** The values of `method-intf`. */
export type InterfaceKind =
  | 'Home'
  | 'Remote'
  | 'LocalHome'
  | 'Local'
  | 'ServiceEndpoint'
  | 'Timer'
  | 'MessageEndpoint'
  | 'LifecycleCallback';

/** A way in for clients. Business interfaces and the no-interface view are `Local` or `Remote`. */
export interface ClientInterface {
  readonly kind: InterfaceKind;
  readonly type: string;
}

/** A role name that a bean's code asks about. */
export interface RoleRef extends Source {
  readonly name: string;
  readonly link?: string;
}

/** A Java method. Without `params` it stands for every overload. */
export interface NamedMethod extends Source {
  readonly name: string;
  readonly params?: readonly string[];
}

/** A `<session>`. */
export interface SessionBean extends BeanBase {
  readonly kind: 'stateless' | 'stateful' | 'singleton';
  /** `false` where `session-type` is left to an annotation, and `kind` is only the default. */
  readonly kindDeclared: boolean;
  readonly callbacks: readonly LifecycleCallback[];
  readonly removeMethods: readonly (NamedMethod & { readonly retainIfException: boolean })[];
  readonly statefulTimeoutMs?: number;
  readonly passivationCapable?: boolean;
  readonly initOnStartup?: boolean;
  readonly dependsOn: readonly string[];
  readonly concurrencyManagement?: 'Container' | 'Bean';
  readonly concurrentMethods: readonly ConcurrentMethod[];
}

/** A method that the container calls. `element` says when: `post-construct`, `pre-destroy`... */
export interface LifecycleCallback extends Source {
  readonly method: string;
}

/** How calls to a method share an instance. */
export interface ConcurrentMethod extends NamedMethod {
  readonly lock?: 'Read' | 'Write';
  /** `-1` waits for ever. */
  readonly accessTimeoutMs?: number;
}

/** An `<entity>`, with container-managed or bean-managed persistence. */
export interface EntityBean extends BeanBase {
  readonly kind: 'cmp' | 'bmp';
  readonly cmpVersion?: '1.x' | '2.x';
  readonly schemaName?: string;
  readonly reentrant: boolean;
  readonly keyClass?: string;
  /** Missing for a compound key, whose fields only `keyClass` names. */
  readonly keyField?: string;
  readonly fields: readonly CmpField[];
  readonly queries: readonly Query[];
  /** The queries with an empty `ejb-ql`, whose text is in a vendor's file. */
  readonly vendorQueries: readonly Query[];
}

/** A persistent field. A descriptor does not give its type. */
export interface CmpField extends Source {
  readonly name: string;
  readonly description?: string;
}

/** A finder or select method. */
export interface Query extends NamedMethod {
  readonly params: readonly string[];
  readonly description?: string;
  /** EJB QL, not yet parsed. */
  readonly ql: string;
  readonly resultMapping?: 'Local' | 'Remote';
}

/** A `<message-driven>`. */
export interface MessageDrivenBean extends BeanBase {
  readonly kind: 'message-driven';
  readonly messagingType?: string;
  readonly destinationType?: 'queue' | 'topic';
  /** From the destination link, the activation properties or the mapped name. */
  readonly destination?: string;
  readonly selector?: string;
  readonly durable?: boolean;
  readonly subscriptionName?: string;
  readonly acknowledgeMode?: 'Auto-acknowledge' | 'Dups-ok-acknowledge';
  /** The activation properties that have no field above. */
  readonly otherProperties: readonly (Source & { readonly name: string; readonly value: string })[];
}
