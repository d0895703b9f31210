import type { BeanBase, ConcurrentMethod, LifecycleCallback, SessionBean } from '../model/beans.js';
import type { ElementReader } from './element-reader.js';
import { readNamedMethod } from './read-methods.js';

const MILLISECONDS = {
  Days: 86_400_000,
  Hours: 3_600_000,
  Minutes: 60_000,
  Seconds: 1000,
  Milliseconds: 1,
  Microseconds: 1e-3,
  Nanoseconds: 1e-6,
};
const UNITS = Object.keys(MILLISECONDS) as (keyof typeof MILLISECONDS)[];

/** Reads what only a `<session>` has. */
export function readSession(bean: ElementReader, base: BeanBase): SessionBean {
  const kind = bean.choice('session-type', ['stateless', 'stateful', 'singleton']);
  return {
    ...base,
    kind: kind ?? 'stateless',
    kindDeclared: kind !== undefined,
    callbacks: readCallbacks(bean),
    removeMethods: bean.all('remove-method').flatMap((remove) =>
      remove.all('bean-method').map((method) => ({
        ...readNamedMethod(method),
        retainIfException: remove.flag('retain-if-exception') ?? false,
      })),
    ),
    statefulTimeoutMs: readDuration(bean.one('stateful-timeout')),
    passivationCapable: bean.flag('passivation-capable'),
    initOnStartup: bean.flag('init-on-startup'),
    dependsOn: bean.all('depends-on').flatMap((list) => list.texts('ejb-name')),
    concurrencyManagement: bean.choice('concurrency-management-type', ['Container', 'Bean']),
    concurrentMethods: bean.all('concurrent-method').flatMap(readConcurrent),
  };
}

function readCallbacks(bean: ElementReader): LifecycleCallback[] {
  const lifecycle = bean.all('post-construct', 'pre-destroy', 'post-activate', 'pre-passivate');
  const synchronization = bean.all(
    'after-begin-method',
    'before-completion-method',
    'after-completion-method',
  );
  return [
    ...lifecycle.map((one) => ({ ...one.at, method: one.required('lifecycle-callback-method') })),
    ...synchronization.map((one) => ({ ...one.at, method: readNamedMethod(one).name })),
  ];
}

function readConcurrent(rule: ElementReader): ConcurrentMethod[] {
  const lock = rule.choice('lock', ['Read', 'Write']);
  const accessTimeoutMs = readDuration(rule.one('access-timeout'));
  return rule
    .all('method')
    .map((method) => ({ ...readNamedMethod(method), lock, accessTimeoutMs }));
}

function readDuration(duration: ElementReader | undefined): number | undefined {
  const timeout = duration?.one('timeout');
  if (!duration || !timeout) return undefined;
  const unit = duration.requiredChoice('unit', UNITS);
  if (timeout.value === '-1') return -1;
  if (!/^\d{1,19}$/.test(timeout.value)) return timeout.invalid('a whole number, -1 or more');
  if (!unit) return undefined;
  const milliseconds = Math.ceil(Number(timeout.value) * MILLISECONDS[unit]);
  // Long.MAX_VALUE is a common way to say for ever.
  return Number.isSafeInteger(milliseconds) ? milliseconds : -1;
}
