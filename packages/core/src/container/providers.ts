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
export function classOf(instance: unknown): Type | undefined {
  if (typeof instance !== 'object' || instance === null) return undefined;
  return (Object.getPrototypeOf(instance) as { constructor?: Type } | null)?.constructor;
}

/** Whether there is one instance for the whole application. */
export function isSingleton({ wrapper }: Registration): boolean {
  return !wrapper.isTransient && wrapper.isDependencyTreeStatic();
}

/**
 * Shows `visit` every object that a provider which Nest does not construct has given so far, and
 * each that its factory goes on to make for a request or a consumer.
 */
export function forEachProduct(
  registration: Registration,
  visit: (product: unknown) => void,
): void {
  const { wrapper } = registration;
  if (isSingleton(registration) || !wrapper.isFactory) return visit(wrapper.instance);

  for (const held of wrapper.getStaticTransientInstances()) visit(held?.instance);
  const factory = wrapper.metatype as (...dependencies: unknown[]) => unknown;
  wrapper.metatype = async (...dependencies: unknown[]): Promise<unknown> => {
    const product = await factory(...dependencies);
    visit(product);
    return product;
  };
}

/** Whether Nest is still running constructors and factories. */
export function isWiring(modules: ModulesContainer): boolean {
  return registrations(modules).some(
    (registration) =>
      !registration.wrapper.getInstanceByContextId(STATIC_CONTEXT).isResolved &&
      isSingleton(registration),
  );
}
