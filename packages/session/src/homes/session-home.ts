import {
  Annotation,
  BeanContainer,
  kindAnnotation,
  lineageOf,
  type Bean,
  type Deployment,
} from '@nest-beans/core/internal';
import { IllegalStateException } from '@nest-beans/exceptions';
import { Inject, Optional, type Type } from '@nestjs/common';
import { createMethodFor, REMOVE, STATEFUL } from '../definitions/kinds.js';
import { StatefulBean } from '../stateful/stateful-bean.js';
import type { SessionHomeOf } from './home.types.js';

/** On a member and not the class, so that a subclass's own methods stay plain. */
const homeAnnotation = new Annotation<Type<object>>('SessionModule', ['field', 'method']);
const CONTAINER = Symbol('SessionHome.container');

interface Home {
  readonly [CONTAINER]?: BeanContainer;
}

/** The base class of the provider through which clients create and find a bean's conversations. */
export function SessionHome<T extends object>(type: Type<T>): new () => SessionHomeOf<T> {
  if (typeof type !== 'function') {
    throw new TypeError('SessionHome() takes a @Stateful class. Is there a circular import?');
  }
  const operations: Record<string, (this: Home, ...args: unknown[]) => Promise<object>> = {
    async fromHandle(handle) {
      return (deployed(this, type) ?? (await deploy(this, type))).fromHandle(handle);
    },
  };
  for (const callback of createCallbacksOf(type)) {
    operations[createMethodFor(callback)!] = async function (...args) {
      return (deployed(this, type) ?? (await deploy(this, type))).create(callback, args);
    };
  }

  class Base {}
  Object.defineProperty(Base, 'name', { value: `SessionHome(${type.name})` });
  // Out of the container's sight: the chains that these calls take are the bean's, not the home's.
  Object.setPrototypeOf(Base.prototype, operations);
  homeAnnotation.decorator('a stateful bean behind it', type)(Base.prototype, 'fromHandle');
  Inject(BeanContainer)(Base.prototype, CONTAINER);
  Optional()(Base.prototype, CONTAINER);
  return Base as new () => SessionHomeOf<T>;
}

/** The stateful class that a home class serves, if it is one. */
export function beanClassOfHome(home: Type): Type<object> | undefined {
  return homeAnnotation.onFields(home)[0]?.value;
}

/** If a provider is a home, adds its bean to the deployment. */
export function deployBehindHome(home: Bean, deployment: Deployment): void {
  const type = beanClassOfHome(home.type);
  if (!type) return;
  if (kindAnnotation.onClass(type)?.value.kind !== STATEFUL) {
    return deployment.report(`${home.name} is a home, but ${type.name} is not marked @Stateful().`);
  }
  if (home.classDecorated) {
    deployment.report(
      `A decorator on the class ${home.name} would not cover create or fromHandle. Put it on ` +
        `${type.name}, or on single methods of the home.`,
    );
  }
  const bean = deployment.add(type, home.moduleRef);
  if (bean.home ?? home.providers.length !== 1) {
    return deployment.report(
      `${bean.name} must have exactly one home, of the default scope. Provide ${home.name} once, ` +
        'and export it to the other modules.',
    );
  }
  bean.home = home.providers[0];
  for (const name of [...createCallbacksOf(type), REMOVE]) {
    if (!bean.methods.has(name)) bean.addMethod({ name, implementation: async () => {} });
  }
}

/** A class that declares none can still be created, without arguments. */
function createCallbacksOf(type: Type): string[] {
  const declared = lineageOf(type)
    .flatMap((ancestor) => Object.getOwnPropertyNames(ancestor.prototype))
    .filter((name) => createMethodFor(name));
  return declared.length > 0 ? declared : ['onCreate'];
}

function deployed(home: Home, type: Type): StatefulBean | undefined {
  const bean = home[CONTAINER]?.beanOf(type);
  return bean?.methods.get(REMOVE)?.chain && StatefulBean.of(bean);
}

async function deploy(home: Home, type: Type): Promise<StatefulBean> {
  const container = home[CONTAINER];
  await container?.deploy(container.beanOf(home.constructor as Type));
  const bean = deployed(home, type);
  if (bean) return bean;
  throw new IllegalStateException(
    `${home.constructor.name} was not created by Nest. List it in providers and inject it.`,
  );
}
