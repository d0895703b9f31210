import {
  describePermission,
  restricts,
  strictest,
  type EnterpriseBean,
  type Part,
  type Permission,
  type ResolvedMethod,
  type TransactionAttribute,
} from '@nest-beans/descriptor/internal';
import type { Notes } from '../report/notes.js';
import type { Annotations } from './annotations.js';

/** What a method's decorators have to say. */
export interface Rule {
  readonly permission?: Permission;
  readonly attribute?: TransactionAttribute;
}

/** A bean's rules as decorators can state them: the same for local and remote callers. */
export class BeanRules {
  readonly managesTransactions: boolean;
  readonly runAs: string | undefined;
  private readonly byName: Map<string, ResolvedMethod>;

  constructor(
    private readonly bean: EnterpriseBean,
    readonly resolved: readonly ResolvedMethod[],
    readonly annotations: Annotations,
    private readonly notes: Notes,
  ) {
    this.byName = new Map(resolved.map((method) => [`${method.part} ${method.name}`, method]));
    const management = annotations.onClass('TransactionManagement')?.values.get('value')?.[0];
    this.managesTransactions =
      bean.element !== 'entity' &&
      (bean.transactionType === 'Bean' || !!management?.endsWith('BEAN'));
    const runAs = annotations.onClass('RunAs');
    this.runAs =
      bean.runAs === undefined ? runAs && annotations.rolesIn(runAs)[0] : (bean.runAs ?? undefined);
  }

  /** The names that have a rule of their own in one part. */
  names(part: Part): string[] {
    return this.resolved
      .filter((method) => method.part === part && method.name !== '*')
      .map(({ name }) => name);
  }

  /** The rule for a method, or with `*` for those that have none of their own. */
  of(part: Part, name: string): Rule {
    const method = this.byName.get(`${part} ${name}`) ?? this.byName.get(`${part} *`);
    const described = method ? this.forAllCallers(method) : {};
    const annotated = part === 'component' ? this.annotations.ruleOf(name) : {};
    return {
      permission:
        method && described.permission && restricts(annotated.permission)
          ? this.reconciled(name, method, described.permission, annotated.permission)
          : (described.permission ?? annotated.permission),
      attribute: this.managesTransactions
        ? undefined
        : (described.attribute ?? annotated.attribute),
    };
  }

  /** The descriptor overrides an annotation only for the Java methods that it speaks of. */
  private reconciled(
    name: string,
    { at, local, remote }: ResolvedMethod,
    described: Permission,
    annotated: Permission,
  ): Permission {
    const bothApply = local.partial || remote.partial;
    const permission = bothApply ? strictest([described, annotated]) : described;
    if (describePermission(described) !== describePermission(annotated)) {
      const message =
        `${this.bean.name}.${name} admits ${describePermission(permission)}: the descriptor ` +
        `(${describePermission(described)}) ${bothApply ? 'applies together with' : 'overrides'} ` +
        `the annotations (${describePermission(annotated)}).`;
      this.notes.add('changed', at, message);
    }
    return permission;
  }

  private forAllCallers({ name, at, local, remote }: ResolvedMethod): Rule {
    const permission = strictest([local.permission, remote.permission]);
    const attribute = local.attribute ?? remote.attribute;
    const report = (outcome: string): void => {
      const message =
        `${this.bean.name}.${name} has different rules for local and remote callers, and for both it ` +
        `${outcome}. An assembly can keep them apart.`;
      this.notes.add('changed', at, message);
    };
    if (describePermission(local.permission) !== describePermission(remote.permission)) {
      report(`admits ${describePermission(permission)}`);
    }
    if ((local.attribute ?? 'Required') !== (remote.attribute ?? 'Required'))
      report(`runs as ${attribute}`);
    return { permission, attribute };
  }
}

/** Whether two rules have different effects. */
export function differ(one: Rule, other: Rule): boolean {
  return (
    describePermission(one.permission) !== describePermission(other.permission) ||
    (one.attribute ?? 'Required') !== (other.attribute ?? 'Required')
  );
}
