import type { EnterpriseBean } from '../model/beans.js';
import type { EjbJar } from '../model/ejb-jar.js';
import type { BeanRef } from '../model/environment.js';
import { groupBy } from './method-entries.js';

/** Finds the beans of one file that references lead to. */
export class Links {
  private readonly byName: Map<string, EnterpriseBean[]>;
  private readonly byInterface: Map<string, { bean: EnterpriseBean }[]>;

  constructor({ beans }: EjbJar) {
    this.byName = groupBy(beans, ({ name }) => name);
    const uses = beans.flatMap((bean) => bean.interfaces.map(({ type }) => ({ type, bean })));
    this.byInterface = groupBy(uses, ({ type }) => type);
  }

  /** The bean that a reference names, or else the only one with the interface that it expects. */
  targetOf({ link, linkModule, interfaces }: BeanRef): EnterpriseBean | undefined {
    if (link) {
      const named = this.byName.get(link)?.[0];
      // Another module may well have a bean of the same name.
      const fits = named?.interfaces.some(({ type }) => interfaces.includes(type));
      return !linkModule || fits ? named : undefined;
    }
    const candidates = this.byInterface.get(interfaces[0] ?? '') ?? [];
    return candidates.length === 1 ? candidates[0]!.bean : undefined;
  }

  /** Whether the file has a bean of a name. */
  has(name: string): boolean {
    return this.byName.has(name);
  }
}
