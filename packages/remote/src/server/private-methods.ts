import type { BeanMethod } from '@nest-beans/core/internal';

const MEMBER_OF_THIS = /this\s*\??\.\s*([\p{ID_Continue}$]+)/gu;

/**
 * Whether a method's own class uses it. TypeScript's `private` leaves no trace at run time but this
 * one: a private method has no other way to be called.
 */
export function mayBePrivate({ bean, name }: BeanMethod): boolean {
  let type: unknown = bean.type;
  for (; typeof type === 'function'; type = Object.getPrototypeOf(type)) {
    const source = Function.prototype.toString.call(type);
    for (const [, member] of source.matchAll(MEMBER_OF_THIS)) if (member === name) return true;
  }
  return false;
}
