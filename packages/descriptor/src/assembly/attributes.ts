import type { TransactionAttribute } from '@nest-beans/core';
import { TRANSACTION_ATTRIBUTES } from '@nest-beans/core/internal';
import type { EnterpriseBean } from '../model/beans.js';
import type { Problems } from '../problems.js';
import type { JavaRule } from './java-rules.js';

type Substitutes = Partial<Record<TransactionAttribute, TransactionAttribute>>;

const ENTITY: readonly [string, Substitutes] = [
  'an entity bean always works in a transaction',
  { Supports: 'Required', NotSupported: 'Required', Never: 'Required' },
];

/** What stands in for the attributes that a kind of bean may not have, and why. */
const SUBSTITUTES: Partial<Record<EnterpriseBean['kind'], readonly [string, Substitutes]>> = {
  cmp: ENTITY,
  bmp: ENTITY,
  'message-driven': [
    'a message brings no transaction with it',
    {
      RequiresNew: 'Required',
      Mandatory: 'Required',
      Supports: 'NotSupported',
      Never: 'NotSupported',
    },
  ],
};

/** The one attribute for a method that stands for all of these Java methods. */
export function attributeOf(
  label: string,
  rules: readonly JavaRule[],
  bean: EnterpriseBean | undefined,
  problems: Problems,
): TransactionAttribute | undefined {
  const entries = rules.flatMap(({ demarcation }) => demarcation);
  const last = entries.at(-1);
  if (!last) return undefined;
  if (bean?.transactionType === 'Bean') {
    const message = `${bean.name} manages its own transactions, so its attributes have no effect.`;
    problems.warn('ATTRIBUTE_CHANGED', bean, message);
    return undefined;
  }

  const [reason, substitutes] = (bean && SUBSTITUTES[bean.kind]) ?? ['', {}];
  const given = new Set(
    entries.map((entry) => {
      const { attribute } = entry;
      const substitute = substitutes[attribute];
      if (substitute) {
        const message = `${entry.bean}.${entry.name} is ${attribute}, and runs as ${substitute}: ${reason}.`;
        problems.warn('ATTRIBUTE_CHANGED', entry, message);
      }
      return substitute ?? attribute;
    }),
  );
  // An overload that the file is silent about has the default.
  if (rules.some(({ demarcation }) => demarcation.length === 0)) given.add('Required');
  // The list starts with those that keep a transaction, so that no work loses its own.
  const [chosen, ...others] = TRANSACTION_ATTRIBUTES.filter((attribute) => given.has(attribute));
  if (others.length > 0) {
    const lines = [...new Set(entries.map(({ line }) => line))].join(', ');
    const message =
      `${label} is one method here, but is given ${[chosen, ...others].join(' and ')} ` +
      `(see line ${lines}). It runs as ${chosen}.`;
    problems.warn('ATTRIBUTE_CONFLICT', last, message);
  }
  return chosen;
}
