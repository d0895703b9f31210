import type { Assembly, BeanAssembly } from '@nest-beans/core';
import type { EnterpriseBean } from '../model/beans.js';
import type { EjbJar } from '../model/ejb-jar.js';
import type { Problems } from '../problems.js';
import { guardedFields, relationFieldsOf } from './field-guards.js';
import { Links } from './links.js';
import { entriesByBean } from './method-entries.js';
import { isEntity, simpleName } from './method-names.js';
import { methodTables } from './method-tables.js';
import { resolveMethods } from './resolve-methods.js';
import { rolesOf } from './roles.js';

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

  const beans = [...new Set([...declared.keys(), ...entries.keys()])].flatMap((ejbName) => {
    const name = linker.nameOf(ejbName);
    if (!name) return [];
    const bean = declared.get(ejbName);
    const relationFields = relationFieldsFor(ejbName);
    const methods = resolveMethods(
      { bean, relationFields, known: [] },
      entries.get(ejbName) ?? [],
      problems,
    );
    const guarded = isEntity(bean) ? guardedFields(bean, relationFields, methods) : [];
    if (guarded.length > 0) {
      const message =
        `The accessors of ${guarded.join(', ')} in ${ejbName} are closed to some who can find the ` +
        'entity. Only methods are checked, so make these fields private and give them accessors.';
      problems.warn('PERMISSION_UNENFORCED', bean!, message);
    }
    return [[name, { ...methodTables(methods), ...(bean && settingsOf(bean, linker)) }] as const];
  });

  const exceptions = jar.applicationExceptions.map(
    ({ exceptionClass, rollback, inherited }) =>
      [
        simpleName(exceptionClass),
        { rollback: rollback ?? false, inherited: inherited ?? true },
      ] as const,
  );
  return {
    beans: Object.fromEntries(beans),
    roles: jar.roles.length > 0 ? rolesOf(jar, problems) : undefined,
    applicationExceptions: Object.fromEntries(exceptions),
  };
}

function settingsOf(bean: EnterpriseBean, linker: Linker): BeanAssembly {
  const env = bean.envEntries.flatMap(({ name, value }) =>
    value === undefined ? [] : [[name, value] as const],
  );
  const references = linker.referencesOf(bean);
  const roleLinks = bean.roleRefs.flatMap(({ name, link }) =>
    link && link !== name ? [[name, link] as const] : [],
  );
  return {
    ...(env.length > 0 && { env: Object.fromEntries(env) }),
    ...(references.length > 0 && { references: Object.fromEntries(references) }),
    ...(roleLinks.length > 0 && { roleLinks: Object.fromEntries(roleLinks) }),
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
