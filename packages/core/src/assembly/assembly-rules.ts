import type { DesignationOverrides } from '@nest-beans/exceptions/internal';
import type { ClientView } from '../calls/call.js';
import type { Deployment } from '../container/deployment.js';
import type { Bean } from '../definitions/bean.js';
import type { BeanMethod } from '../definitions/bean-method.js';
import type { Assembly, BeanAssembly, MethodRule } from './assembly.js';
import { nameProblems, namesOf } from './assembly-names.js';
import { shapeProblems } from './assembly-shape.js';

/** A rule that matches a method. */
export interface MatchingRule extends MethodRule {
  /** Whether it was given under `*`. */
  readonly wildcard: boolean;
}

/** Answers what the deployer's assembly says about a bean or a method. */
export class AssemblyRules {
  readonly designations: DesignationOverrides | undefined;
  /** Empty if the assembly is malformed, so that the rest of the boot can still be checked. */
  readonly source: Assembly;
  private readonly malformed: readonly string[];

  constructor(assembly: Assembly) {
    this.malformed = shapeProblems(assembly);
    this.source = this.malformed.length > 0 ? {} : assembly;
    const { applicationExceptions } = this.source;
    this.designations = applicationExceptions && new Map(Object.entries(applicationExceptions));
  }

  /** The settings given under a bean's own name. */
  forBean(bean: Bean): BeanAssembly {
    return ownEntry(this.source.beans, bean.name) ?? {};
  }

  /** The rules that match a method for one kind of client, least specific first. */
  forMethod(method: BeanMethod, view: ClientView): MatchingRule[] {
    const { bean, entry } = method;
    const names = entry === 'hook' ? [method.name] : ['*', ...namesOf(method)];
    return names.flatMap((name) =>
      (bean.owner ? [bean.owner, bean] : [bean]).flatMap((holder) => {
        const rule = ownEntry(this.forBean(holder).methods, name);
        const rules = [rule, rule?.[view]].filter((candidate) => candidate !== undefined);
        return rules.map((matching) => ({ ...matching, wildcard: name === '*' }));
      }),
    );
  }

  /** Whether the assembly gives a chain to a method that its decorators leave alone. */
  governs(method: BeanMethod): boolean {
    if (method.callback) return false;
    return this.forMethod(method, 'local').length > 0 || !!this.forBean(method.bean).runAs;
  }

  /** Reports whatever in the assembly is malformed or matches nothing. */
  check(deployment: Deployment): void {
    deployment.report([...this.malformed, ...nameProblems(this.source, deployment)]);
  }
}

function ownEntry<T>(record: Readonly<Record<string, T>> | undefined, key: string): T | undefined {
  return record && Object.hasOwn(record, key) ? record[key] : undefined;
}
