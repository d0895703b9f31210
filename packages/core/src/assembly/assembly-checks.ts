import { didYouMean } from '../configuration/did-you-mean.js';
import { is, optionProblems, type OptionRules } from '../configuration/option-rules.js';
import type { Deployment } from '../container/deployment.js';
import type { Bean } from '../definitions/bean.js';
import {
  TRANSACTION_ATTRIBUTES,
  type Assembly,
  type BeanAssembly,
  type MethodAssembly,
  type MethodRule,
} from './assembly.js';
import { namesOf } from './assembly-rules.js';

const ASSEMBLY: OptionRules<Assembly> = {
  beans: is.object,
  roles: is.names,
  applicationExceptions: is.object,
};
const BEAN: OptionRules<BeanAssembly> = {
  methods: is.object,
  env: is.object,
  references: is.object,
  roleLinks: is.object,
  runAs: is.either(is.name, is.oneOf([null])),
};
const RULE: OptionRules<MethodRule> = {
  transaction: is.oneOf(TRANSACTION_ATTRIBUTES),
  roles: is.names,
  unchecked: is.boolean,
  excluded: is.boolean,
};
const METHOD: OptionRules<MethodAssembly> = { ...RULE, local: is.object, remote: is.object };
const DESIGNATION = { rollback: is.boolean, inherited: is.boolean };

/** Reports whatever in an assembly is malformed, matches nothing, or has no module to honour it. */
export function checkAssembly(assembly: Assembly, deployment: Deployment): void {
  const problems = [
    ...optionProblems('The assembly', assembly, ASSEMBLY),
    ...Object.entries(assembly.applicationExceptions ?? {}).flatMap(([name, designation]) =>
      optionProblems(`The assembly's exception ${name}`, designation, DESIGNATION),
    ),
    ...Object.entries(assembly.beans ?? {}).flatMap(([name, settings]) =>
      beanProblems(name, settings, deployment),
    ),
  ];
  deployment.report(problems);
}

function beanProblems(name: string, settings: BeanAssembly, deployment: Deployment): string[] {
  const { beans, container } = deployment;
  const named = beans.filter((bean) => bean.name === name || bean.owner?.name === name);
  if (named.length === 0) {
    const hint = didYouMean(
      name,
      beans.map((bean) => bean.name),
    );
    return [`The assembly names ${name}, but no bean or decorated provider has that name.${hint}`];
  }
  const malformed = optionProblems(`The assembly's ${name}`, settings, BEAN);
  if (malformed.length > 0) return malformed;

  const methods = Object.entries(settings.methods ?? {});
  const problems = methods.flatMap(([method, rule]) => methodProblems(name, method, rule, named));
  if (problems.length > 0) return problems;

  const rules = methods.flatMap(([, rule]) => [rule, rule.local ?? {}, rule.remote ?? {}]);
  const needs = {
    TransactionsModule: rules.some(({ transaction }) => transaction),
    SecurityModule:
      rules.some(({ roles, excluded }) => roles ?? excluded) ||
      Boolean(settings.runAs ?? settings.roleLinks),
  };
  return Object.entries(needs)
    .filter(
      ([needed, used]) => used && !container.extensions.some(({ module }) => module === needed),
    )
    .map(([needed]) => `The assembly's ${name} needs ${needed}. Import ${needed}.forRoot().`);
}

function methodProblems(bean: string, name: string, rule: MethodAssembly, named: Bean[]): string[] {
  const known = named.flatMap(({ methods }) =>
    [...methods.values()].filter(({ callback }) => !callback || callback.chained).flatMap(namesOf),
  );
  const place = `The assembly's ${bean}.${name}`;
  if (name !== '*' && !known.includes(name)) {
    return [`${place} is not a method of that bean.${didYouMean(name, known)}`];
  }
  const problems = optionProblems(place, rule, METHOD);
  if (problems.length > 0) return problems;
  return (['local', 'remote'] as const).flatMap((view) =>
    optionProblems(`${place} (${view})`, rule[view] ?? {}, RULE),
  );
}
