import type { AttributeRule, Bean, BeanKind, Callback, Operation } from '@nest-beans/core/internal';

/** The letters of the tables of allowed operations below. */
const OPERATIONS = {
  H: 'home',
  O: 'object',
  P: 'callerPrincipal',
  I: 'callerInRole',
  R: 'rollbackOnly',
  U: 'getUserTransaction',
  X: 'userTransaction',
  G: 'getTimerService',
  S: 'timerService',
  T: 'timer',
  E: 'resources',
} as const satisfies Record<string, Operation>;

const allow = (letters: string): Operation[] =>
  letters.split(' ').map((letter) => OPERATIONS[letter as keyof typeof OPERATIONS]);

/** The method behind a reference's `remove()`. No class can declare one of this name. */
export const REMOVE = 'remove()';

/** The callbacks by which a stateful bean follows its transactions. */
export const SYNCHRONIZATION = ['afterBegin', 'beforeCompletion', 'afterCompletion'];

/** The home's method for a create callback: `createGuest` for `onCreateGuest`. */
export function createMethodFor(callback: string): string | undefined {
  return /^onCreate(?![a-z])/.test(callback) ? callback.replace('onC', 'c') : undefined;
}

const ON_TIMEOUT: Callback = { phase: 'timeout', chained: { secured: false, intercepted: true } };
const chained = (phase: string): Callback => ({ phase, chained: { secured: false } });

const WITHOUT_CALLER = ['Required', 'RequiresNew', 'NotSupported'] as const;
const TIMEOUT_RULE: AttributeRule = { permitted: WITHOUT_CALLER, on: 'a timeout callback' };

/** A pool of instances that keep nothing between calls. */
export const STATELESS: BeanKind = {
  name: 'stateless',
  module: 'SessionModule',
  provider: 'view',
  beanManaged: 'within-call',
  // prettier-ignore
  operations: {
    injection: allow('H'),
    onCreate:  allow('H O U G'),
    onRemove:  allow('H O U G'),
    business:  allow('H O P I R U X G S T E'),
    timeout:   allow('H O P I R U X G S T E'),
  },
  callback(name) {
    if (name === 'onTimeout') return ON_TIMEOUT;
    return name === 'onCreate' || name === 'onRemove' ? { phase: name } : undefined;
  },
  attributeRule: ({ callback }) => callback && TIMEOUT_RULE,
};

/** One instance for the whole application, behind a read-write lock. */
export const SINGLETON: BeanKind = {
  name: 'singleton',
  module: 'SessionModule',
  provider: 'view',
  beanManaged: 'within-call',
  // prettier-ignore
  operations: {
    onCreate: allow('O R U X G S T E'),
    onRemove: allow('O R U X G S T E'),
    business: allow('O P I R U X G S T E'),
    timeout:  allow('O P I R U X G S T E'),
  },
  callback(name) {
    if (name === 'onTimeout') return ON_TIMEOUT;
    return name === 'onCreate' || name === 'onRemove' ? chained(name) : undefined;
  },
  attributeRule({ callback }) {
    if (callback === ON_TIMEOUT) return TIMEOUT_RULE;
    const on = "a singleton's lifecycle callback";
    return callback && { permitted: WITHOUT_CALLER, on, ignoresClass: true };
  },
};

/** One instance for each conversation. */
export const STATEFUL: BeanKind = {
  name: 'stateful',
  module: 'SessionModule',
  provider: 'forbidden',
  beanManaged: 'across-calls',
  // prettier-ignore
  operations: {
    injection:        allow('H'),
    onCreate:         allow('H O P I R U X E'),
    onRemove:         allow('H O P I R U X E'),
    onPassivate:      allow('H O P I R U X E'),
    onActivate:       allow('H O P I R U X E'),
    business:         allow('H O P I R U X T E'),
    afterBegin:       allow('H O P I R T E'),
    beforeCompletion: allow('H O P I R T E'),
    afterCompletion:  allow('H O P I'),
  },
  callback(name) {
    const alias = createMethodFor(name);
    if (alias) return { phase: 'onCreate', chained: { secured: true, alias } };
    if (name === REMOVE) return { phase: 'onRemove', chained: { secured: true, alias: 'remove' } };
    if (['onRemove', 'onPassivate', 'onActivate'].includes(name)) return chained(name);
    return name === 'onUpgrade' || SYNCHRONIZATION.includes(name) ? { phase: name } : undefined;
  },
  attributeRule({ name, callback, bean }) {
    if (name === REMOVE) {
      return { fallback: 'Supports', permitted: ['Supports'], on: REMOVE, ignoresClass: true };
    }
    if (callback) {
      return {
        fallback: 'NotSupported',
        permitted: ['RequiresNew', 'NotSupported'],
        on: "a stateful bean's lifecycle callback",
        ignoresClass: true,
      };
    }
    if (!isSynchronized(bean)) return undefined;
    const on = 'a bean that has afterBegin, beforeCompletion or afterCompletion';
    return { permitted: ['Required', 'RequiresNew', 'Mandatory'], on };
  },
};

/** Whether a bean is of one of the three kinds. */
export function isSessionBean({ kind }: Bean): boolean {
  return kind === STATELESS || kind === STATEFUL || kind === SINGLETON;
}

/** Whether a bean has any of the synchronization callbacks. */
export function isSynchronized({ methods }: Bean): boolean {
  return SYNCHRONIZATION.some((name) => methods.has(name));
}
