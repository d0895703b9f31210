import type { TransactionAttribute } from '@nest-beans/core';
import type { Source } from '../problems.js';
import type { EnterpriseBean, InterfaceKind, NamedMethod } from './beans.js';

/** What an `ejb-jar.xml` says, with spelling and white space normalised. */
export interface EjbJar {
  readonly file: string;
  /** `1.1` to `4.0`, from the `version` attribute or the DOCTYPE. */
  readonly version?: string;
  readonly displayName?: string;
  /** Whether the annotations in the Java classes are to be ignored. */
  readonly metadataComplete: boolean;
  readonly beans: readonly EnterpriseBean[];
  readonly relations: readonly Relation[];
  readonly roles: readonly string[];
  readonly methodPermissions: readonly MethodPermission[];
  readonly excludeList: readonly MethodPattern[];
  readonly containerTransactions: readonly ContainerTransaction[];
  readonly applicationExceptions: readonly ApplicationException[];
  /** Elements of the schema that the model has no place for, such as `interceptor-binding`. */
  readonly unread: readonly Source[];
}

/** An `<ejb-relation>`. A valid one has two roles. */
export interface Relation extends Source {
  readonly name?: string;
  readonly roles: readonly RelationRole[];
}

/** One side of a relation. */
export interface RelationRole extends Source {
  readonly name?: string;
  readonly bean: string;
  /** How many of this role's own bean take part. Missing if it is invalid. */
  readonly multiplicity?: 'One' | 'Many';
  /** Whether this role's entity is removed with the other's. */
  readonly cascadeDelete: boolean;
  /** The field that leads to the other side, if there is one. */
  readonly field?: string;
  readonly fieldType?: string;
}

/** A `<method>`: one method, the overloads of a name, or with `*` all of a bean's methods. */
export interface MethodPattern extends NamedMethod {
  readonly bean: string;
  readonly interface?: InterfaceKind;
  /** Set if it is invalid, so that it cannot be told which methods are meant. */
  readonly unclear?: true;
}

/** A `<method-permission>`. */
export interface MethodPermission extends Source {
  readonly unchecked: boolean;
  readonly roles: readonly string[];
  readonly methods: readonly MethodPattern[];
}

/** A `<container-transaction>`. */
export interface ContainerTransaction extends Source {
  /** Missing if it is invalid. */
  readonly attribute?: TransactionAttribute;
  readonly methods: readonly MethodPattern[];
}

/** An `<application-exception>`. */
export interface ApplicationException extends Source {
  readonly exceptionClass: string;
  readonly rollback?: boolean;
  readonly inherited?: boolean;
}
