import {
  strictest,
  TRANSACTION_ATTRIBUTES,
  type Permission,
  type Source,
  type TransactionAttribute,
} from '@nest-beans/descriptor/internal';
import type { BeanSource } from '../java/bean-source.js';
import type { JavaAnnotation } from '../java/java-model.js';
import type { Notes } from '../report/notes.js';
import type { Rule } from './bean-rules.js';
import { pascalCase } from './names.js';

/** These are carried over, or say nothing that matters here. */
const HANDLED = new Set(
  `RolesAllowed PermitAll DenyAll RunAs TransactionAttribute TransactionManagement Remove Stateless
   Stateful Singleton Startup Local Remote LocalBean PostConstruct PreDestroy PostActivate PrePassivate
   AfterBegin BeforeCompletion AfterCompletion Timeout Override Deprecated SuppressWarnings`.split(
    /\s+/,
  ),
);

/** What a bean class's annotations say. From 3.0 on, they apply where the descriptor is silent. */
export class Annotations {
  constructor(
    private readonly source: BeanSource | undefined,
    private readonly at: Source,
    private readonly notes: Notes,
  ) {
    if (!source?.beanClass) return;
    const others = this.all().filter(({ name }) => !HANDLED.has(name));
    if (others.length === 0) return;
    const names = [...new Set(others.map(({ name }) => `@${name}`))].join(', ');
    notes.add(
      'not-carried-over',
      at,
      `The annotations ${names} in ${source.beanClass.file} are not read.`,
    );
  }

  /** The annotation of a name on the class. */
  onClass(name: string): JavaAnnotation | undefined {
    return this.source?.beanClass?.annotations.find((annotation) => annotation.name === name);
  }

  /** The rule for the methods of a name, or with `*` for the class. */
  ruleOf(name: string): Rule {
    const methods = this.source?.named(name) ?? [];
    const levels =
      methods.length > 0
        ? methods.map(({ annotations, owner }) => [annotations, owner.annotations])
        : [[this.source?.beanClass?.annotations ?? []]];
    const nearest = <T>(
      read: (annotations: readonly JavaAnnotation[]) => T | undefined,
    ): (T | undefined)[] =>
      levels.map((lists) => lists.map(read).find((found) => found !== undefined));

    const attributes = new Set(nearest(attributeIn));
    if (attributes.size > 1) {
      const message = `The overloads of ${name} have different transaction attributes. It runs as Required.`;
      this.notes.add('changed', this.at, message);
    }
    return {
      permission: strictest(nearest((annotations) => this.permissionIn(annotations))),
      attribute: attributes.size > 1 ? 'Required' : [...attributes][0],
    };
  }

  /** The roles that the class's annotations use. */
  roles(): string[] {
    return this.all()
      .filter(({ name }) => name === 'RolesAllowed' || name === 'RunAs')
      .flatMap((annotation) => this.rolesIn(annotation))
      .filter((role) => role !== '**');
  }

  /** The roles that an annotation gives as literals. One that is a constant is reported. */
  rolesIn({ name, values }: JavaAnnotation): string[] {
    return (values.get('value') ?? []).flatMap((text) => {
      const role = /^"([^"\\]+)"$/.exec(text)?.[1];
      if (role) return [role];
      const message = `The role ${text} of @${name} is not a plain string, so it is left out. Add it by hand.`;
      this.notes.add('not-carried-over', this.at, message);
      return [];
    });
  }

  private all(): JavaAnnotation[] {
    const { beanClass, methods = [], fields = [] } = this.source ?? {};
    const classes = new Set([beanClass, ...methods.map(({ owner }) => owner)]);
    return [...classes, ...methods, ...fields].flatMap((one) => one?.annotations ?? []);
  }

  private permissionIn(annotations: readonly JavaAnnotation[]): Permission {
    const find = (wanted: string): JavaAnnotation | undefined =>
      annotations.find(({ name }) => name === wanted);
    if (find('DenyAll')) return 'excluded';
    const allowed = find('RolesAllowed');
    if (!allowed) return find('PermitAll') && 'unchecked';
    const roles = this.rolesIn(allowed);
    return roles.length > 0 ? roles : 'excluded';
  }
}

function attributeIn(annotations: readonly JavaAnnotation[]): TransactionAttribute | undefined {
  const annotation = annotations.find(({ name }) => name === 'TransactionAttribute');
  if (!annotation) return undefined;
  const constant = annotation.values.get('value')?.[0]?.replace(/^.*\./, '') ?? 'REQUIRED';
  return TRANSACTION_ATTRIBUTES.find((attribute) => attribute === pascalCase(constant, ''));
}
