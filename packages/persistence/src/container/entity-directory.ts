import { Call, type Bean, type BeanMethod } from '@nest-beans/core/internal';
import { Injectable } from '@nestjs/common';
import type { HomeBinding } from '../homes/home-binding.js';
import { businessMethodsOf } from '../homes/reference.js';
import { IDENTITY, identityOf, type Identity } from '../mapping/entity-type.js';
import { ENTITY } from './kinds.js';
import { PersistenceExtension } from './persistence.extension.js';

/** Names one entity across transactions and processes. */
export interface EntityAddress {
  /** The entity bean's name. */
  readonly entity: string;
  /** Its primary key, as `reference` takes it. */
  readonly key: unknown;
  /** The key as text: the same for every spelling of one key. */
  readonly id: string;
}

/** A home, as other packages see it. */
export interface HomeDescription {
  /** The provider. */
  readonly home: object;
  /** The home's own bean. Its methods include the finders. */
  readonly bean: Bean;
  readonly entity: Bean;
  /** The names of the declared finders. Selects are not for clients. */
  readonly finders: readonly string[];
  /** What a reference offers. Run one with `method.run(Call.to(method, reference, args, view))`. */
  readonly businessMethods: readonly BeanMethod[];
  reference(key: unknown): object;
}

/** What other packages may ask about entities. Complete from `ContainerExtension.deploy` on. */
@Injectable()
export class EntityDirectory {
  constructor(private readonly persistence: PersistenceExtension) {}

  get homes(): HomeDescription[] {
    return [...this.persistence.bindings.values()].map(describe);
  }

  /** The address of an entity or a reference, or `undefined` for any other value. */
  addressOf(value: unknown): EntityAddress | undefined {
    const identity = identityOf(value);
    return identity && addressOf(identity);
  }

  /** The address of the entity whose method or callback a call runs. Not for `onCreate`. */
  addressIn({ bean, instance, target }: Call): EntityAddress | undefined {
    return bean?.kind === ENTITY ? (this.addressOf(instance) ?? this.addressOf(target)) : undefined;
  }

  /**
   * A call to a method of an entity, such as `onTimeout`, to be run with `call.method.run(call)`.
   * It loads the entity in its transaction, and fails with `NoSuchObjectLocalException` if that is
   * gone. `undefined` if there is no such bean, method or possible key.
   */
  callTo(
    { entity, key }: Omit<EntityAddress, 'id'>,
    methodName: string,
    args: unknown[],
  ): Call | undefined {
    const type = [...this.persistence.catalog.types.values()].find(({ name }) => name === entity);
    const method = type?.bean.methods.get(methodName);
    const identity = type?.identify(key);
    return method && identity && Call.to(method, { [IDENTITY]: identity }, args);
  }

  /** Awaits `listener` in the removing transaction, after each removal. Its error rolls back. */
  onRemoval(listener: (address: EntityAddress) => unknown): void {
    this.persistence.removalListeners.push((identity) => listener(addressOf(identity)));
  }
}

function addressOf({ type, primaryKey, id }: Identity): EntityAddress {
  return { entity: type.name, key: primaryKey, id: String(id) };
}

function describe(binding: HomeBinding): HomeDescription {
  const { bean, type, finders } = binding;
  return {
    home: bean.providers[0]!,
    bean,
    entity: type.bean,
    finders,
    businessMethods: businessMethodsOf(type),
    reference: (key) => binding.reference(key),
  };
}
