import type { Type } from '@nestjs/common';
import { ModuleRef, type ModulesContainer } from '@nestjs/core';
import { STATIC_CONTEXT } from '@nestjs/core/injector/constants.js';
import type { InstanceWrapper } from '@nestjs/core/injector/instance-wrapper.js';

/** A provider, controller or enhancer, as Nest holds it. */
export interface Registration {
  readonly wrapper: InstanceWrapper<unknown>;
  readonly host: ModuleRef;
  /** Whether Nest constructs it from a class, rather than taking a value or calling a factory. */
  readonly constructed: boolean;
  /** Its class, if it has one. */
  readonly type: Type | undefined;
}

/** Everything that the application's modules register. */
export function registrations(modules: ModulesContainer): Registration[] {
  return [...modules.values()].flatMap((module) => {
    const host = module.getProviderByKey<ModuleRef>(ModuleRef).instance;
    const wrappers = [module.providers, module.controllers, module.injectables].flatMap(
      (collection) => [...collection.values()] as InstanceWrapper<unknown>[],
    );
    return wrappers.map((wrapper) => {
      const constructed = !wrapper.isNotMetatype;
      const type = constructed ? (wrapper.metatype as Type) : classOf(wrapper.instance);
      return { wrapper, host, constructed, type };
    });
  });
}

/** Reads the prototype only, since a provider may be a proxy that objects to being read. */
function classOf(instance: unknown): Type | undefined {
  if (typeof instance !== 'object' || instance === null) return undefined;
  return (Object.getPrototypeOf(instance) as { constructor?: Type } | null)?.constructor;
}

/** Whether there is one instance for the whole application. */
export function isSingleton({ wrapper }: Registration): boolean {
  return !wrapper.isTransient && wrapper.isDependencyTreeStatic();
}

/** Whether Nest is still running constructors and factories. */
export function isWiring(modules: ModulesContainer): boolean {
  return registrations(modules).some(
    (registration) =>
      !registration.wrapper.getInstanceByContextId(STATIC_CONTEXT).isResolved &&
      isSingleton(registration),
  );
}
