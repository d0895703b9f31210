import type { Bean, BeanMethod, ClientView, RuleSource } from '@nest-beans/core/internal';
import { permissionAnnotation, runAsAnnotation, type Permission } from './permission.decorators.js';

/** A rule in force, and where it came from. */
export interface Effective<T> {
  readonly value: T;
  readonly source: RuleSource;
}

/** Who may call a method. The assembly beats the method's decorator, which beats the class's. */
export function permissionOf(
  method: BeanMethod,
  view: ClientView,
  denyByDefault: boolean,
): Effective<Permission> {
  const own = permissionAnnotation.onMethod(method);
  const secured = method.callback
    ? method.callback.chained?.secured
    : method.entry !== 'self' || own;
  if (!secured) return { value: 'unchecked', source: 'default' };

  const assembled = assembledPermission(method, view);
  if (assembled) return { value: assembled, source: 'assembly' };
  if (own) return { value: own.value, source: 'method' };
  const around = permissionAnnotation.aroundMethod(method);
  if (around) return { value: around.value, source: 'class' };
  const denied = denyByDefault && method.entry !== 'hook';
  return { value: denied ? 'excluded' : 'unchecked', source: 'default' };
}

function assembledPermission(method: BeanMethod, view: ClientView): Permission | undefined {
  const rules = method.bean.container.assembly.forMethod(method, view);
  if (rules.some(({ excluded }) => excluded)) return 'excluded';
  if (rules.some(({ unchecked }) => unchecked)) return 'unchecked';
  if (!rules.some(({ roles }) => roles)) return undefined;
  return [...new Set(rules.flatMap(({ roles }) => roles ?? []))];
}

/** The role that a bean's outgoing calls carry, if it does not pass its caller's identity on. */
export function runAsOf(bean: Bean): Effective<string> | undefined {
  const assembled = bean.container.assembly.forBean(bean).runAs;
  if (assembled === null) return undefined;
  if (assembled !== undefined) return { value: assembled, source: 'assembly' };
  const use = runAsAnnotation.onClass(bean.type);
  if (use) return { value: use.value, source: 'class' };
  return bean.owner && runAsOf(bean.owner);
}
