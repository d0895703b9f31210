import type { EnterpriseBean, EntityBean } from '../model/beans.js';
import type { JavaMethod, JavaRules } from './java-rules.js';
import {
  accessorsOf,
  hasHome,
  isCreateName,
  isEntity,
  isMetadataMethod,
  partOf,
  queryNames,
  type Part,
} from './method-names.js';

/** One of our methods, and the Java methods that it stands for. */
export interface MappedMethod {
  readonly part: Part;
  readonly name: string;
  readonly sources: readonly JavaMethod[];
  /** Further methods whose permission a caller needs, because this one can do their work. */
  readonly gates: readonly JavaMethod[];
  /** Set for a session's `create` and `remove`, to which no transaction attribute applies. */
  readonly withoutAttribute?: boolean;
  /** Whether a bean may lack it: always, or unless it has a permission of its own. */
  readonly optional?: 'always' | 'unless-guarded';
}

/** What is known about a bean besides its entries. */
export interface BeanFacts {
  readonly bean: EnterpriseBean | undefined;
  readonly relationFields: readonly string[];
  /** The signatures in its Java interfaces, if they have been read. */
  readonly known: readonly JavaMethod[];
}

const home = (name: string): JavaMethod => ({ part: 'home', name });
const component = (name: string): JavaMethod => ({ part: 'component', name });
const REMOVES = [home('remove'), component('remove')];

/** Maps the methods that a file names, and those that the container adds, to ours. */
export function mapMethods(rules: JavaRules, facts: BeanFacts): MappedMethod[] {
  const { bean } = facts;
  const named = [component('*'), ...namedMethods(rules, facts)];
  if (isEntity(bean)) return entityMethods(bean, named, facts.relationFields);

  const own = named.filter(({ part }) => part === 'component');
  if (!hasHome(bean)) return own.map(itself);
  if (bean?.kind === 'stateful') {
    const creates = named.filter((method) => isCreate(method) && method.name !== 'create');
    const lifecycle = [
      itself(home('*')),
      ...creates.map(itself),
      standingFor(home('create'), [home('create')]),
    ];
    // A remove(item) of the bean's own is a business method, unlike that of every reference.
    const hasOwnRemove = facts.known.some(
      ({ part, name }) => part === 'component' && name === 'remove',
    );
    return [
      ...own.filter(({ name }) => name !== 'remove').map(itself),
      ...lifecycle.map((method) => ({ ...method, withoutAttribute: true })),
      { ...standingFor(component('remove'), REMOVES), withoutAttribute: !hasOwnRemove },
    ];
  }
  // A stateless bean has no home here, so whoever could not create it must not call it.
  const gates = createMethods(named);
  return own.map((method) => ({
    ...(method.name === 'remove' ? standingFor(method, [method]) : itself(method)),
    gates: method.name === 'onTimeout' ? [] : gates,
  }));
}

function entityMethods(
  bean: EntityBean,
  named: readonly JavaMethod[],
  relationFields: readonly string[],
): MappedMethod[] {
  const accessors = new Set(
    [...bean.fields.map(({ name }) => name), ...relationFields].flatMap(accessorsOf),
  );
  const own = named
    .filter(({ name }) => name !== 'create' && name !== 'remove')
    .map((method): MappedMethod => {
      if (accessors.has(method.name)) return { ...itself(method), optional: 'unless-guarded' };
      // A port may have folded createSavings into create, which is guarded for it.
      const mayBeFolded = named.some((other) => isCreate(other) && other.name === method.name);
      return mayBeFolded ? standingFor(method, [method]) : itself(method);
    });

  const queries = [...queryNames(bean)];
  const finders = [
    ...queries.map(([query]) => query),
    ...named.filter(({ part }) => part === 'home'),
  ]
    .map(({ name }) => name)
    .filter((name) => name.startsWith('find'));
  return [
    itself(home('*')),
    ...own,
    standingFor(home('create'), createMethods(named)),
    standingFor(home('createAll'), createMethods(named)),
    standingFor(home('remove'), REMOVES),
    // It can do the work of every finder.
    {
      ...standingFor(home('query'), [home('*')]),
      gates: [...new Set(['findByPrimaryKey', ...finders])].map(home),
    },
    // An overload that has a name of its own keeps its own rule. The plain name may serve them all.
    ...queries
      .filter(([query, name]) => query.name !== name)
      .map(([{ name, params }, ours]) => standingFor(home(ours), [{ ...home(name), params }])),
  ];
}

/** A method that has the same name here, which a bean must then have. Timers are optional. */
function itself(method: JavaMethod): MappedMethod {
  const optional = method.name === 'onTimeout' ? 'always' : undefined;
  return { ...method, sources: [method], gates: [], optional };
}

function standingFor(ours: JavaMethod, sources: readonly JavaMethod[]): MappedMethod {
  return { ...ours, sources, gates: [], optional: 'always' };
}

function isCreate({ part, name }: JavaMethod): boolean {
  return part === 'home' && isCreateName(name);
}

function createMethods(named: readonly JavaMethod[]): JavaMethod[] {
  const creates = named.filter(isCreate);
  // Without an interface, createAccount may as well be a business method, and create be unnamed.
  const isCertain = ({ name }: JavaMethod): boolean =>
    !named.some((other) => other.part === 'component' && other.name === name);
  return creates.some(isCertain) ? creates : [...creates, home('create')];
}

function namedMethods(rules: JavaRules, { bean, known }: BeanFacts): JavaMethod[] {
  const parts = new Map<string, Set<Part>>();
  const add = (name: string, part: Part): unknown =>
    parts.set(name, (parts.get(name) ?? new Set<Part>()).add(part));
  for (const { name, part } of known) add(name, part);
  const declared = new Set(parts.keys());

  for (const name of rules.names()) {
    for (const entry of rules.named(name)) {
      if (entry.interface) add(name, partOf(entry.interface));
      else if (entry.name.startsWith('ejbHome')) add(name, 'home');
      else if (!declared.has(name)) for (const part of likelyParts(name, bean)) add(name, part);
    }
  }
  if (rules.named('*').some((entry) => entry.interface === 'Timer')) add('onTimeout', 'component');
  return [...parts]
    .filter(([name]) => !isMetadataMethod(name))
    .flatMap(([name, found]) => [...found].map((part) => ({ part, name })));
}

/** Where a method may be that is named without an interface. */
function likelyParts(name: string, bean: EnterpriseBean | undefined): Part[] {
  if (!hasHome(bean) || name === 'onTimeout') return ['component'];
  if (name === 'create') return ['home'];
  if (isEntity(bean)) return /^(find|ejbSelect)/.test(name) ? ['home'] : ['home', 'component'];
  return isCreateName(name) && bean?.kind === 'stateful' ? ['home', 'component'] : ['component'];
}
