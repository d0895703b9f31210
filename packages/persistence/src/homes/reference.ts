import {
  Call,
  SAVED_REFERENCE,
  type Bean,
  type BeanMethod,
  type SavedReference,
} from '@nest-beans/core/internal';
import { IDENTITY, identityOf, type EntityType, type Identity } from '../mapping/entity-type.js';

/** Makes the references of one home. */
export type ReferenceClass = new (identity: Identity, locks: boolean) => Reference;

/** What all references have. It holds a key, and never an entity or a transaction. */
export class Reference {
  readonly #identity: Identity;
  readonly #home: Bean;
  readonly #locks: boolean;

  constructor(home: Bean, { type, id, key, primaryKey }: Identity, locks: boolean) {
    this.#identity = { type, id, key, primaryKey };
    this.#home = home;
    this.#locks = locks;
  }

  /** Whether calls through a reference take the write lock. */
  static locks(target: unknown): boolean {
    return target instanceof Reference && target.#locks;
  }

  get [IDENTITY](): Identity {
    return this.#identity;
  }

  get [SAVED_REFERENCE](): SavedReference {
    const saved = { home: this.#home.name, key: this.#identity.primaryKey };
    return this.#locks ? { ...saved, options: { lock: 'write' } } : saved;
  }

  getPrimaryKey(): unknown {
    return this.#identity.primaryKey;
  }

  isIdentical(other: unknown): boolean {
    const identity = identityOf(other);
    return identity?.type === this.#identity.type && identity.id === this.#identity.id;
  }

  remove(): Promise<void> {
    return this.#home.methods
      .get('remove')!
      .invoke(this.#home.providers[0], [this]) as Promise<void>;
  }

  toJSON(): unknown {
    return this.#identity.primaryKey;
  }
}

/** An entity's methods that clients may call. */
export function businessMethodsOf({ bean }: EntityType): BeanMethod[] {
  const isConversion = (name: string): boolean => name === 'toJSON' || name in Object.prototype;
  return [...bean.methods.values()].filter(
    ({ entry, name }) => entry === 'business' && !isConversion(name),
  );
}

/** Builds the class of a home's references, with a method for each of the entity's. */
export function referenceClass(type: EntityType, home: Bean): ReferenceClass {
  class EntityReference extends Reference {
    constructor(identity: Identity, locks: boolean) {
      super(home, identity, locks);
    }
  }
  Object.defineProperty(EntityReference, 'name', { value: `${type.name} reference` });
  for (const method of businessMethodsOf(type)) {
    // The reference's type promises a promise, so a synchronous method needs no refusal.
    const value = function (this: Reference, ...args: unknown[]): unknown {
      return method.style === 'observable'
        ? method.invoke(this, args)
        : method.run(Call.to(method, this, args));
    };
    Object.defineProperty(EntityReference.prototype, method.name, {
      value,
      writable: true,
      configurable: true,
    });
  }
  return EntityReference;
}
