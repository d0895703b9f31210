import type { TransactionAttribute } from '@nest-beans/core';
import type { ClientView } from '@nest-beans/core/internal';
import type { Problems, Source } from '../problems.js';
import { attributeOf } from './attributes.js';
import { JavaRules, type JavaMethod, type JavaRule } from './java-rules.js';
import type { MethodEntry } from './method-entries.js';
import { mapMethods, type BeanFacts, type MappedMethod } from './method-map.js';
import { isEntity, isMetadataMethod, partOf, type Part } from './method-names.js';
import {
  covers,
  describePermission,
  restricts,
  strictest,
  type Permission,
} from './permissions.js';

/** What holds for one kind of client. */
export interface ViewRule {
  readonly permission: Permission;
  /** Whether the file gives no permission for some Java method that this one stands for. */
  readonly partial: boolean;
  readonly attribute: TransactionAttribute | undefined;
  /** Whether the attribute comes from an entry that names the method, rather than from `*`. */
  readonly named: boolean;
}

/** One of our methods, or `*`, with everything that the file says about it worked out. */
export interface ResolvedMethod extends Record<ClientView, ViewRule> {
  readonly part: Part;
  readonly name: string;
  readonly optional: MappedMethod['optional'];
  /** The entry to point at in a message. */
  readonly at: Source;
}

/** Stands for an overload that no entry names. */
const UNNAMED = ['?'];
const OTHER = { local: 'remote', remote: 'local' } as const;

/** Works out the permission and attribute of each of a bean's methods. None comes out looser. */
export function resolveMethods(
  facts: BeanFacts,
  entries: readonly MethodEntry[],
  problems: Problems,
): ResolvedMethod[] {
  if (entries.length === 0) return [];
  const { bean } = facts;
  const queries = isEntity(bean) ? [...bean.queries, ...bean.vendorQueries] : [];
  const rules = new JavaRules(bean, entries, [
    ...facts.known,
    ...queries.map(({ name, params }): JavaMethod => ({ part: 'home', name, params })),
  ]);
  reportUnenforced(rules, problems);
  reportCallerless(rules, facts, problems);
  if (!isEntity(bean)) reportSessionHome(entries, problems);

  return mapMethods(rules, facts).map((method) => {
    const { part, name, optional, sources } = method;
    const label = `${entries[0]!.bean}.${name}`;
    const at = sources.flatMap((source) => rules.named(source.name))[0] ?? entries[0]!;
    const tightened = (permission: Permission, reason: string): void => {
      const message = `${label} admits ${describePermission(permission)}: ${reason}.`;
      problems.warn('PERMISSION_TIGHTENED', at, message);
    };

    const resolve = (view: ClientView): ViewRule => {
      const own = sources.flatMap((source) => rulesFor(rules, source, view));
      const permissions = own.map(({ permission }) => permission);
      const merged = strictest(permissions);
      if (!permissions.every((permission) => covers(merged, permission))) {
        tightened(
          merged,
          'it stands for Java methods whose permissions differ, and takes the strictest',
        );
      }
      const isKnown = facts.known.length > 0 || queries.some((query) => query.name === name);
      const unnamed = sources.flatMap((source) =>
        source.params ? [] : rulesFor(rules, { ...source, params: UNNAMED }, view),
      );
      if (!isKnown && !covers(strictest(unnamed.map((rule) => rule.permission)), merged)) {
        const message = `${label} is opened for the signatures that the file names. Any other overload in Java was less open: keep it out of this method.`;
        problems.warn('OVERLOADS_ASSUMED', at, message);
      }
      const gates = method.gates.flatMap((gate) => rulesFor(rules, gate, view));
      const permission = strictest([
        merged,
        ...gates.map((gate) => gate.permission).filter(restricts),
      ]);
      if (part === 'component' && !covers(permission, merged)) {
        tightened(
          permission,
          'a stateless bean has no home here, so the permission of create() is added',
        );
      }
      return {
        permission,
        partial: permissions.includes(undefined),
        attribute: method.withoutAttribute ? undefined : attributeOf(label, own, bean, problems),
        named: own.some(({ demarcation }) =>
          demarcation.some((entry) => entry.name !== '*' || entry.interface === 'Timer'),
        ),
      };
    };

    const views = { local: resolve('local'), remote: resolve('remote') };
    // A method here is open to both kinds of client, even one that a Java interface left out.
    for (const view of ['local', 'remote'] as const) {
      const { permission } = views[OTHER[view]];
      if (views[view].permission !== undefined || !restricts(permission)) continue;
      views[view] = { ...views[view], permission };
      tightened(
        permission,
        `the file is silent about ${view} callers, so they get the rule for ${OTHER[view]} ones. ` +
          'Mark it <unchecked/> for them if they are to be let in',
      );
    }
    return { part, name, optional, at, ...views };
  });
}

/** Where a bean has no interface for a kind of client, that client takes the other's place. */
function rulesFor(rules: JavaRules, method: JavaMethod, view: ClientView): JavaRule[] {
  if (method.name === 'onTimeout') return rules.rulesOf(method, 'Timer');
  const own = rules.interfaces(method.part, view);
  const kinds = own.length > 0 ? own : rules.interfaces(method.part, OTHER[view]);
  if (kinds.length === 0) return rules.rulesOf(method, undefined);
  return kinds.flatMap((kind) => rules.rulesOf(method, kind));
}

function reportUnenforced(rules: JavaRules, problems: Problems): void {
  const guarded = rules
    .names()
    .filter(isMetadataMethod)
    .flatMap((name) => rules.named(name).find(({ permission }) => restricts(permission)) ?? []);
  if (guarded.length === 0) return;
  problems.warn(
    'PERMISSION_UNENFORCED',
    guarded[0]!,
    `No permission is checked for ${guarded.map(({ name }) => name).join(', ')} of ${guarded[0]!.bean}: ` +
      'here they only tell about a reference that the caller already holds.',
  );
}

function reportCallerless(rules: JavaRules, { bean }: BeanFacts, problems: Problems): void {
  const names = bean?.kind === 'message-driven' ? ['onTimeout', 'onMessage', '*'] : ['onTimeout'];
  for (const entry of names.flatMap((name) => rules.named(name))) {
    if (!restricts(entry.permission)) continue;
    const message = `No permission is checked for a message or a timeout of ${entry.bean}: they have no caller.`;
    problems.warn('PERMISSION_UNENFORCED', entry, message);
  }
}

function reportSessionHome(entries: readonly MethodEntry[], problems: Problems): void {
  for (const entry of entries) {
    const { bean, name } = entry;
    const isOnHome = entry.interface ? partOf(entry.interface) === 'home' : false;
    if (!isOnHome || name === '*' || isMetadataMethod(name)) continue;
    if (!/^(create|remove$)/.test(name)) {
      const message = `The home of ${bean} can have no method ${name}. Correct the <method-intf>.`;
      problems.warn('INVALID_VALUE', entry, message);
    } else if (entry.attribute) {
      const message = `${bean}.${name} is ${entry.attribute}, but a session's home takes no attribute.`;
      problems.warn('ATTRIBUTE_CHANGED', entry, message);
    }
  }
}
