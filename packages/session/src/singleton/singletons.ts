import type { Bean, BeanMethod, Steps } from '@nest-beans/core/internal';
import type { SingletonOptions } from '../definitions/bean.decorators.js';
import { injectedValues } from '../definitions/injected-values.js';
import type { SessionModuleOptions } from '../session.options.js';
import { SingletonBean } from './singleton-bean.js';

/** An application's singletons, and the order in which they start and stop. */
export class Singletons {
  private readonly all = new Map<Bean, SingletonBean>();

  constructor(private readonly options: SessionModuleOptions) {}

  /** Takes on newly deployed singletons, and returns what is wrong with their `dependsOn`. */
  add(beans: readonly Bean[]): string[] {
    const added = beans.map((bean) => {
      const singleton = new SingletonBean(bean, this.options);
      this.all.set(bean, singleton);
      return singleton;
    });
    const unknown = added.flatMap((singleton) => this.link(singleton));
    const circles = added.flatMap((singleton) => circleThrough([singleton]) ?? []);
    return [...unknown, ...circles.slice(0, 1)];
  }

  steps(method: BeanMethod): Steps | undefined {
    return this.all.get(method.bean)?.steps(method);
  }

  /** Starts those that are not lazy. If one fails, those before it are stopped again. */
  async start(): Promise<void> {
    try {
      for (const singleton of this.inOrder()) {
        if (!optionsOf(singleton).lazy) await singleton.start();
      }
    } catch (error) {
      await this.stop();
      throw error;
    }
  }

  /** Stops each before those that it needs. */
  async stop(): Promise<void> {
    for (const singleton of this.inOrder().reverse()) await singleton.stop();
  }

  private link(singleton: SingletonBean): string[] {
    return (optionsOf(singleton).dependsOn ?? []).flatMap((wanted) => {
      const found = [...this.all.values()].find(
        ({ bean }) => bean.type === wanted || bean.name === wanted,
      );
      if (found) singleton.prerequisites.push(found);
      const name = typeof wanted === 'string' ? wanted : wanted.name;
      return found
        ? []
        : `${singleton.bean.name} depends on ${name}, but no singleton of that name is provided.`;
    });
  }

  /** Each after those that it names or injects. */
  private inOrder(): SingletonBean[] {
    const order: SingletonBean[] = [];
    const seen = new Set<SingletonBean>();
    const visit = (singleton: SingletonBean): void => {
      if (seen.has(singleton)) return;
      seen.add(singleton);
      [...singleton.prerequisites, ...this.injectedInto(singleton.bean)].forEach(visit);
      order.push(singleton);
    };
    this.all.forEach(visit);
    return order;
  }

  private injectedInto(bean: Bean): SingletonBean[] {
    const injected = injectedValues(bean);
    return [...this.all.values()].filter((other) => injected.has(other.bean.providers[0]));
  }
}

function optionsOf({ bean }: SingletonBean): SingletonOptions {
  return bean.options as SingletonOptions;
}

function circleThrough(path: readonly SingletonBean[]): string | undefined {
  for (const next of path.at(-1)!.prerequisites) {
    if (next === path[0]) {
      const names = [...path, next].map(({ bean }) => bean.name).join(' -> ');
      return `Singletons depend on each other in a circle: ${names}. Remove one dependsOn.`;
    }
    const circle = path.includes(next) ? undefined : circleThrough([...path, next]);
    if (circle) return circle;
  }
  return undefined;
}
