import type { InterfaceKind, NamedMethod } from '../model/beans.js';
import type { MethodPattern } from '../model/ejb-jar.js';
import type { ElementReader } from './element-reader.js';

const INTERFACES: readonly InterfaceKind[] = [
  'Home',
  'Remote',
  'LocalHome',
  'Local',
  'ServiceEndpoint',
  'Timer',
  'MessageEndpoint',
  'LifecycleCallback',
];

/** Reads an element that holds a `method-name` and perhaps `method-params`. */
export function readNamedMethod(method: ElementReader): NamedMethod {
  const name = method.required('method-name');
  const params = method.one('method-params')?.texts('method-param');
  return {
    ...method.at,
    name,
    params: name === '*' ? undefined : params?.map((type) => type.replace(/\s+/g, '')),
  };
}

/** Reads the `<method>` children of an element. */
export function readPatterns(parent: ElementReader): MethodPattern[] {
  return parent.all('method').map((method) => {
    const named = readNamedMethod(method);
    const kind = method.choice('method-intf', INTERFACES);
    const isClear = /^(\*|[^*]+)$/.test(named.name) && (kind || !method.text('method-intf'));
    return {
      ...named,
      bean: method.required('ejb-name'),
      interface: kind,
      ...(!isClear && { unclear: true }),
    };
  });
}
