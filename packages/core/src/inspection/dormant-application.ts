import { IllegalStateException } from '@nest-beans/exceptions';
import type { InjectionToken, Provider, Type } from '@nestjs/common';
import {
  ApplicationConfig,
  MetadataScanner,
  NestContainer,
  type ModulesContainer,
} from '@nestjs/core';
import { Injector } from '@nestjs/core/injector/injector.js';
import type { Module } from '@nestjs/core/injector/module.js';
import { NoopGraphInspector } from '@nestjs/core/inspector/noop-graph-inspector.js';
import { DependenciesScanner } from '@nestjs/core/scanner.js';
import { optionTokens } from '../configuration/root-module.js';
import { BeanContainer } from '../container/bean-container.js';
import { ContainerExtension } from '../container/container-extension.js';

/** The modules whose options bear on the report. The others' may need secrets, and are not made. */
const DECISIVE_MODULES = ['BeansModule', 'SecurityModule'];
/** Their providers would connect, and then synchronize the schema or migrate. */
const DATABASE_MODULES = ['TypeOrmCoreModule', 'TypeOrmModule'];

/**
 * Has Nest read an application's modules, but create only our own providers and what those inject.
 * Nest's preview mode cannot serve: it creates whole modules or nothing, and runs their hooks.
 */
export async function loadDormant(rootModule: unknown): Promise<ModulesContainer> {
  const config = new ApplicationConfig();
  const container = new NestContainer(config);
  const scanner = new DependenciesScanner(
    container,
    new MetadataScanner(),
    NoopGraphInspector,
    config,
  );
  await scanner.scan(rootModule as Type);

  const modules = container.getModules();
  const injector = new Injector();
  for (const module of modules.values()) {
    disarm(module);
    for (const wrapper of module.providers.values()) {
      injector.loadPrototype(wrapper, module.providers);
    }
  }
  for (const module of modules.values()) {
    for (const token of ownProvidersOf(module)) {
      await injector.loadProvider(module.getProviderByKey(token), module);
    }
  }
  return modules;
}

/** What a module of ours declares itself. That leaves out an application's class of options. */
function ownProvidersOf({ metatype }: Module): InjectionToken[] {
  const providers = (Reflect.getMetadata('providers', metatype) ?? []) as Provider[];
  const tokens = providers.map((provider) => ('provide' in provider ? provider.provide : provider));
  const isOurs = (token: InjectionToken): boolean =>
    token === BeanContainer ||
    (typeof token === 'function' && token.prototype instanceof ContainerExtension);
  return tokens.some(isOurs) ? tokens : [];
}

function disarm(module: Module): void {
  for (const [token, wrapper] of module.providers) {
    const replaceBy = (useValue: object): void => wrapper.mergeWith({ provide: token, useValue });
    if (optionTokens.has(token) && !DECISIVE_MODULES.includes(module.name)) replaceBy({});
    else if (DATABASE_MODULES.includes(module.name) && wrapper.isFactory) replaceBy(closed());
  }
}

/** It may be injected and kept. To answer a question would be to put a guess in the report. */
function closed(): object {
  return new Proxy(
    {},
    {
      get(target, member) {
        if (typeof member === 'symbol' || member === 'then' || member in target) {
          return Reflect.get(target, member) as unknown;
        }
        throw new IllegalStateException(
          `The options of ${DECISIVE_MODULES.join(' or ')} need the database (${member}), which ` +
            'an inspection never opens. Inspect a module that gives them as values.',
        );
      },
    },
  );
}
