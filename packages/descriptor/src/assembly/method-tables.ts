import type { BeanAssembly, MethodAssembly, MethodRule } from '@nest-beans/core';
import type { ClientView } from '@nest-beans/core/internal';
import { isDeepStrictEqual } from 'node:util';
import type { Part } from './method-names.js';
import { covers, toRule } from './permissions.js';
import type { ResolvedMethod } from './resolve-methods.js';

const VIEWS: readonly ClientView[] = ['local', 'remote'];

/** Writes resolved methods as an assembly does, leaving out what `*` already says. */
export function methodTables(
  methods: readonly ResolvedMethod[],
): Pick<BeanAssembly, 'methods' | 'homeMethods'> {
  const has = (part: Part): boolean => methods.some((method) => method.part === part);
  return {
    ...(has('component') && { methods: tableOf(methods, 'component') }),
    ...(has('home') && { homeMethods: tableOf(methods, 'home') }),
  };
}

function tableOf(all: readonly ResolvedMethod[], part: Part): Record<string, MethodAssembly> {
  const methods = all.filter((method) => method.part === part);
  const wildcard = methods.find(({ name }) => name === '*')!;
  const entries = methods.flatMap((method): [string, MethodAssembly][] => {
    const rule =
      method === wildcard
        ? perView((view) => wildcardRule(method, view))
        : namedRule(method, wildcard);
    return Object.keys(rule).length > 0 ? [[method.name, rule]] : [];
  });
  return Object.fromEntries(entries);
}

function wildcardRule(method: ResolvedMethod, view: ClientView): MethodRule {
  const { attribute, permission } = method[view];
  return { ...(attribute && { transaction: attribute }), ...toRule(permission) };
}

function namedRule(method: ResolvedMethod, wildcard: ResolvedMethod): MethodAssembly {
  const differs = VIEWS.some(
    (view) => !isDeepStrictEqual(method[view].permission, wildcard[view].permission),
  );
  const rule = perView((view) => {
    const { attribute, named, permission } = method[view];
    // A timeout does not fall under the `*` of a client's interface.
    const own = attribute ?? (method.name === 'onTimeout' ? 'Required' : undefined);
    const transaction = named || attribute !== wildcard[view].attribute ? own : undefined;
    return { ...(transaction && { transaction }), ...(differs && toRule(permission)) };
  });
  const alone = differs && VIEWS.some((view) => wildcard[view].permission !== undefined);
  if (!alone && Object.keys(rule).length === 0) return {};

  const isGuarded = VIEWS.some(
    (view) => !covers(method[view].permission, wildcard[view].permission),
  );
  const optional = method.optional === 'always' || (method.optional && !isGuarded);
  return { ...rule, ...(alone && { alone }), ...(optional && { optional }) };
}

function perView(ruleFor: (view: ClientView) => MethodRule): MethodAssembly {
  const [local, remote] = [ruleFor('local'), ruleFor('remote')];
  return isDeepStrictEqual(local, remote) ? local : { local, remote };
}
