import { is, optionProblems, type OptionRules } from '../configuration/option-rules.js';
import {
  TRANSACTION_ATTRIBUTES,
  type Assembly,
  type BeanAssembly,
  type MethodAssembly,
  type MethodRule,
} from './assembly.js';
import { methodEntries } from './assembly-names.js';

const ASSEMBLY: OptionRules<Assembly> = {
  beans: is.object,
  roles: is.names,
  applicationExceptions: is.object,
  errors: is.names,
  warnings: is.names,
};
const BEAN: OptionRules<BeanAssembly> = {
  methods: is.object,
  homeMethods: is.object,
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
const METHOD: OptionRules<MethodAssembly> = {
  ...RULE,
  local: is.object,
  remote: is.object,
  optional: is.boolean,
  alone: is.boolean,
};
const DESIGNATION = { rollback: is.boolean, inherited: is.boolean };

/** What is malformed in an assembly, which may well have come from a file. */
export function shapeProblems(assembly: Assembly): string[] {
  return check('The assembly', assembly, ASSEMBLY, ({ applicationExceptions = {}, beans = {} }) => [
    ...Object.entries(applicationExceptions).flatMap(([name, designation]) =>
      optionProblems(`The assembly's exception ${name}`, designation, DESIGNATION),
    ),
    ...Object.entries(beans).flatMap(([name, bean]) =>
      beanProblems(`The assembly's ${name}`, bean),
    ),
  ]);
}

function beanProblems(place: string, bean: BeanAssembly): string[] {
  return check(place, bean, BEAN, (sound) =>
    methodEntries(sound).flatMap(([name, method]) =>
      check(`${place}.${name}`, method, METHOD, ({ local = {}, remote = {} }) => [
        ...optionProblems(`${place}.${name} (local)`, local, RULE),
        ...optionProblems(`${place}.${name} (remote)`, remote, RULE),
      ]),
    ),
  );
}

/** Looks inside a value only if its own level is sound. */
function check<T>(
  place: string,
  value: T,
  rules: OptionRules<T>,
  inside: (value: T) => string[],
): string[] {
  const problems = optionProblems(place, value, rules);
  return problems.length > 0 ? problems : inside(value);
}
