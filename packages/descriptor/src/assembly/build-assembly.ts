import type { Assembly, BeanAssembly } from '@nest-beans/core';
import type { EnterpriseBean } from '../model/beans.js';
import type { EjbJar } from '../model/ejb-jar.js';
import type { Problems } from '../problems.js';
import { designationsOf } from './designations.js';
import { getterPermission, guardedFields, relationFieldsOf } from './field-guards.js';
import { Links } from './links.js';
import { entriesByBean, groupBy } from './method-entries.js';
import { isEntity } from './method-names.js';
import { methodTables } from './method-tables.js';
import { resolveMethods, type ResolvedMethod } from './resolve-methods.js';
import { roleLinksOf, rolesOf } from './roles.js';

type Token = NonNullable<BeanAssembly['references']>[string];

/** Joins a file's names to an application's. */
export interface LinkOptions {
  /** By `ejb-name`: the bean's name here, if it differs. `null` leaves the bean out. */
  readonly beans?: Readonly<Record<string, string | null>>;
  /** By a reference's name: a bean's name or an injection token. `null` leaves it to the code. */
  readonly references?: Readonly<Record<string, Token | null>>;
}

/** Turns what a file says into the settings that the container takes. */
export function buildAssembly(jar: EjbJar, options: LinkOptions, problems: Problems): Assembly {
  const entries = entriesByBean(jar);
  const relationFieldsFor = relationFieldsOf(jar.relations);
  const linker = new Linker(jar, options, problems);
  const declared = new Map(jar.beans.map((bean) => [bean.name, bean]));
  const resolved = new Map<string, readonly ResolvedMethod[]>();
  const ejbNames = new Map<string, string>();

  const beans = [...new Set([...declared.keys(), ...entries.keys()])].flatMap((ejbName) => {
    const name = linker.nameOf(ejbName);
    if (!name) return [];
    const bean = declared.get(ejbName);
    const own = entries.get(ejbName) ?? [];
    if (ejbNames.has(name)) {
      const message = `${ejbNames.get(name)} and ${ejbName} are both named ${name} here. In the beans option, give one another name or null.`;
      problems.error('DUPLICATE_NAME', bean ?? own[0]!, message);
    }
    ejbNames.set(name, ejbName);
    const facts = { bean, relationFields: relationFieldsFor(ejbName), known: [] };
    const methods = resolveMethods(facts, own, problems);
    resolved.set(ejbName, methods);
    return [[name, { ...methodTables(methods), ...(bean && settingsOf(bean, linker)) }] as const];
  });

  reportGuardedFields(jar, resolved, problems);
  for (const at of jar.unread) {
    const message = 'The assembly does not apply this. If it is needed, declare it in the code.';
    problems.warn('NOT_APPLIED', at, message);
  }
  return {
    beans: Object.fromEntries(beans),
    roles: jar.roles.length > 0 ? rolesOf(jar, problems) : undefined,
    applicationExceptions: designationsOf(jar, problems),
  };
}

function reportGuardedFields(
  { beans, relations }: EjbJar,
  resolved: ReadonlyMap<string, readonly ResolvedMethod[]>,
  problems: Problems,
): void {
  const relationFieldsFor = relationFieldsOf(relations);
  const steps = relations.flatMap(({ roles }) =>
    roles.flatMap(({ bean, field }, index) => {
      const target = roles[1 - index]?.bean;
      if (!field || !target || target === bean) return [];
      return { target, permission: getterPermission(resolved.get(bean) ?? [], field) };
    }),
  );
  const stepsTo = groupBy(steps, ({ target }) => target);
  for (const bean of beans.filter(isEntity)) {
    const guarded = guardedFields(
      bean,
      relationFieldsFor(bean.name),
      resolved.get(bean.name) ?? [],
      (stepsTo.get(bean.name) ?? []).map(({ permission }) => permission),
    );
    if (guarded.length === 0) continue;
    const message =
      `The accessors of ${guarded.join(', ')} in ${bean.name} are closed to some who can find the ` +
      'entity. Only methods are checked, so make these fields private and give them accessors.';
    problems.warn('PERMISSION_UNENFORCED', bean, message);
  }
}

function settingsOf(bean: EnterpriseBean, linker: Linker): BeanAssembly {
  const env = bean.envEntries.flatMap(({ name, value }) =>
    value === undefined ? [] : [[name, value] as const],
  );
  const references = linker.referencesOf(bean);
  const roleLinks = roleLinksOf(bean);
  return {
    ...(env.length > 0 && { env: Object.fromEntries(env) }),
    ...(references.length > 0 && { references: Object.fromEntries(references) }),
    ...(roleLinks.size > 0 && { roleLinks: Object.fromEntries(roleLinks) }),
    ...(bean.runAs !== undefined && { runAs: bean.runAs }),
  };
}

class Linker {
  private readonly links: Links;
  private readonly names: Map<string, string | null>;
  private readonly tokens: Map<string, Token | null>;

  constructor(
    jar: EjbJar,
    { beans = {}, references = {} }: LinkOptions,
    private readonly problems: Problems,
  ) {
    this.links = new Links(jar);
    this.names = new Map(Object.entries(beans));
    this.tokens = new Map(Object.entries(references));
  }

  nameOf(ejbName: string): string | null {
    return this.names.has(ejbName) ? this.names.get(ejbName)! : ejbName;
  }

  referencesOf(bean: EnterpriseBean): (readonly [string, Token])[] {
    const unlinked: string[] = [];
    const linked = [...bean.beanRefs, ...bean.resourceRefs].flatMap((reference) => {
      const { name } = reference;
      let token = this.tokens.get(name);
      if (token === undefined && 'interfaces' in reference) {
        const { link } = reference;
        // A bean of another file goes by its name too, unless one of this file has taken it.
        const target =
          this.links.targetOf(reference)?.name ?? (link && !this.links.has(link) && link);
        if (target) token = this.nameOf(target);
      }
      if (token === undefined) unlinked.push(name);
      return token ? [[name, token] as const] : [];
    });
    if (unlinked.length > 0) {
      const message =
        `The file does not say what ${bean.name} gets for ${unlinked.join(', ')}. ` +
        'Give each a token in the references option, or null if @Resource in the code decides.';
      this.problems.warn('REFERENCE_UNLINKED', bean, message);
    }
    return linked;
  }
}
