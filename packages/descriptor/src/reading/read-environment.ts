import type {
  BeanRef,
  EnvEntry,
  Environment,
  EnvironmentName,
  ResourceRef,
} from '../model/environment.js';
import type { ElementReader } from './element-reader.js';

/** For each kind of resource reference, the elements that hold its name and its type. */
const RESOURCE_REFS: Record<string, readonly [name: string, type?: string]> = {
  'resource-ref': ['res-ref-name', 'res-type'],
  'resource-env-ref': ['resource-env-ref-name', 'resource-env-ref-type'],
  'message-destination-ref': ['message-destination-ref-name', 'message-destination-type'],
  'service-ref': ['service-ref-name', 'service-interface'],
  'persistence-context-ref': ['persistence-context-ref-name'],
  'persistence-unit-ref': ['persistence-unit-ref-name'],
};

const INTEGER_BITS = new Map([
  ['Byte', 8],
  ['Short', 16],
  ['Integer', 32],
  ['int', 32],
  ['Long', 64],
]);
const FLOAT = /^[+-]?(\d+(\.\d*)?|\.\d+)(e[+-]?\d+)?[fd]?$/i;

/** Reads a bean's entries and references. */
export function readEnvironment(bean: ElementReader): Environment {
  const environment = {
    envEntries: bean.all('env-entry').map(readEntry),
    beanRefs: bean.all('ejb-ref', 'ejb-local-ref').map(readBeanRef),
    resourceRefs: bean.all(...Object.keys(RESOURCE_REFS)).map(readResourceRef),
  };
  const values = new Map<string, unknown>();
  for (const entry of environment.envEntries) {
    if (values.has(entry.name) && values.get(entry.name) !== entry.value) {
      bean.problems.error('DUPLICATE_NAME', entry, `${entry.name} already has another value.`);
    }
    values.set(entry.name, entry.value);
  }
  return environment;
}

function readName(element: ElementReader, nameElement: string): EnvironmentName {
  return {
    ...element.at,
    name: element.required(nameElement).replace(/^java:comp\/env\//, ''),
    description: element.description(),
    injectInto: element.all('injection-target')[0]?.text('injection-target-name'),
  };
}

function readEntry(entry: ElementReader): EnvEntry {
  const type = entry.text('env-entry-type');
  const value = entry.one('env-entry-value');
  return { ...readName(entry, 'env-entry-name'), type, value: value && convert(value, type) };
}

/** Strings, characters, class names and enum constants stay text. */
function convert(element: ElementReader, javaType = 'String'): EnvEntry['value'] {
  const text = element.value;
  const name = javaType.replace(/^java\.lang\./, '');
  const type = name === 'int' ? name : name.replace(/^./, (first) => first.toUpperCase());
  const bits = INTEGER_BITS.get(type);
  if (!bits && !['Boolean', 'Float', 'Double'].includes(type)) return text;
  if (text === '') return undefined;

  if (type === 'Boolean') {
    if (!/^(true|false)$/i.test(text)) {
      const message = `${JSON.stringify(text.slice(0, 80))} is not true or false. As in Java, it counts as false.`;
      element.problems.warn('INVALID_VALUE', element.at, message);
    }
    return text.toLowerCase() === 'true';
  }
  if (!bits) {
    const number = FLOAT.test(text) ? Number.parseFloat(text) : NaN;
    return Number.isFinite(number) ? number : element.invalid(`a ${javaType}, such as 1234.5`);
  }
  const integer = /^[+-]?\d{1,30}$/.test(text) ? BigInt(text) : undefined;
  if (integer === undefined || BigInt.asIntN(bits, integer) !== integer) {
    return element.invalid(`a ${javaType}: a whole number of ${bits} bits`);
  }
  return Number.isSafeInteger(Number(integer)) ? Number(integer) : integer;
}

function readBeanRef(reference: ElementReader): BeanRef {
  const link = reference.text('ejb-link');
  const hash = link?.lastIndexOf('#') ?? -1;
  return {
    ...readName(reference, 'ejb-ref-name'),
    interfaces: ['home', 'remote', 'local-home', 'local'].flatMap((name) => reference.texts(name)),
    link: link?.slice(hash + 1),
    linkModule: hash > 0 ? link!.slice(0, hash) : undefined,
  };
}

function readResourceRef(reference: ElementReader): ResourceRef {
  const [name, type] = RESOURCE_REFS[reference.at.element]!;
  const links = ['message-destination-link', 'lookup-name', 'mapped-name', 'persistence-unit-name'];
  return {
    ...readName(reference, name),
    type: type && reference.text(type),
    link: links.flatMap((element) => reference.texts(element))[0]?.replace(/^.*#/, ''),
  };
}
