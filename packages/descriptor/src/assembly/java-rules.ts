import type { TransactionAttribute } from '@nest-beans/core';
import type { ClientView } from '@nest-beans/core/internal';
import type { EnterpriseBean, InterfaceKind } from '../model/beans.js';
import { sameTypes, signatureOf } from './java-types.js';
import { groupBy, type MethodEntry } from './method-entries.js';
import { clientName, type Part } from './method-names.js';
import { union, type Permission } from './permissions.js';

/** A Java method, or with no `params` whichever overloads it has. */
export interface JavaMethod {
  readonly part: Part;
  readonly name: string;
  readonly params?: readonly string[];
}

/** What a file says about one signature in one interface, by the rules of the specification. */
export interface JavaRule {
  readonly permission: Permission;
  /** The most specific entries that give an attribute. More than one may conflict. */
  readonly demarcation: readonly (MethodEntry & { attribute: TransactionAttribute })[];
}

const INTERFACES: Record<Part, Record<ClientView, readonly InterfaceKind[]>> = {
  home: { local: ['LocalHome'], remote: ['Home'] },
  component: { local: ['Local', 'MessageEndpoint'], remote: ['Remote', 'ServiceEndpoint'] },
};

/** A bean's entries, looked up as a Java container would. */
export class JavaRules {
  private readonly byName: Map<string, MethodEntry[]>;
  private readonly signatures: Map<string, JavaMethod[]>;
  private readonly present: ReadonlySet<InterfaceKind | undefined>;

  /** @param known Signatures that the bean is known to have, besides those in its entries. */
  constructor(
    bean: EnterpriseBean | undefined,
    entries: readonly MethodEntry[],
    known: readonly JavaMethod[],
  ) {
    this.byName = groupBy(entries, ({ name }) => clientName(name, bean));
    this.signatures = groupBy(known, ({ name }) => name);
    // Clients may be able to call the timeout method too, under its own name.
    const timeout = bean?.timeoutMethod;
    if (timeout && this.signatures.has(timeout))
      this.byName.set(
        timeout,
        entries.filter(({ name }) => name === timeout),
      );
    this.present = new Set([
      ...(bean?.interfaces ?? []).map(({ kind }) => kind),
      ...entries.map((entry) => entry.interface),
    ]);
  }

  /** The names that entries give, other than `*`. */
  names(): string[] {
    return [...this.byName.keys()].filter((name) => name !== '*');
  }

  /** The entries that give a name. */
  named(name: string): readonly MethodEntry[] {
    return this.byName.get(name) ?? [];
  }

  /** The interfaces of a part through which one kind of client reaches the bean. */
  interfaces(part: Part, view: ClientView): InterfaceKind[] {
    return INTERFACES[part][view].filter((kind) => this.present.has(kind));
  }

  /** The rule for each signature that a method is known to have in an interface. */
  rulesOf(method: JavaMethod, kind: InterfaceKind | undefined): JavaRule[] {
    const applies = (entry: MethodEntry): boolean => !entry.interface || entry.interface === kind;
    const named = method.name === '*' ? [] : this.named(method.name).filter(applies);
    const general = [...this.named('*').filter(applies), ...named.filter(({ params }) => !params)];
    const exact = named.filter(({ params }) => params);
    const declared = (this.signatures.get(method.name) ?? []).filter(
      ({ part }) => part === method.part,
    );
    const signatures = new Map(
      (method.params ? [method] : [...exact, ...declared]).map(({ params = [] }) => [
        params.join(),
        params,
      ]),
    );
    if (signatures.size === 0) return [ruleOf(general)];
    const alike = groupBy(exact, ({ params }) => signatureOf(params!));
    return [...signatures.values()].map((types) => {
      const own = alike.get(signatureOf(types))?.filter(({ params }) => sameTypes(params!, types));
      return ruleOf([...general, ...(own ?? [])]);
    });
  }
}

function ruleOf(entries: readonly MethodEntry[]): JavaRule {
  const demarcating = entries.filter(
    (entry): entry is JavaRule['demarcation'][number] => !!entry.attribute,
  );
  const best = demarcating.reduce((most, entry) => Math.max(most, specificity(entry)), 0);
  return {
    permission: union(entries.map(({ permission }) => permission)),
    demarcation: demarcating.filter((entry) => specificity(entry) === best),
  };
}

function specificity(entry: MethodEntry): number {
  return (entry.params ? 4 : entry.name === '*' ? 0 : 2) + (entry.interface ? 1 : 0);
}
