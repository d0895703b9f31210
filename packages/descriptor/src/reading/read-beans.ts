import type { BeanBase, EnterpriseBean, EntityBean, InterfaceKind, Query } from '../model/beans.js';
import type { ElementReader } from './element-reader.js';
import { readEnvironment } from './read-environment.js';
import { readMessageDriven } from './read-message-driven.js';
import { readNamedMethod } from './read-methods.js';
import { readSession } from './read-session.js';

const INTERFACE_ELEMENTS: Record<string, InterfaceKind> = {
  home: 'Home',
  remote: 'Remote',
  'business-remote': 'Remote',
  'local-home': 'LocalHome',
  local: 'Local',
  'business-local': 'Local',
  'service-endpoint': 'ServiceEndpoint',
};

/** Reads the beans in an `<enterprise-beans>`. */
export function readBeans(section: ElementReader, version: string | undefined): EnterpriseBean[] {
  return section.all('session', 'entity', 'message-driven').map((bean) => {
    const base = readBase(bean);
    if (bean.at.element === 'session') return readSession(bean, base);
    if (bean.at.element === 'entity') return readEntity(bean, base, version);
    return readMessageDriven(bean, base);
  });
}

function readBase(bean: ElementReader): BeanBase {
  const ejbClass = bean.text('ejb-class');
  const interfaces = Object.entries(INTERFACE_ELEMENTS).flatMap(([element, kind]) =>
    bean.texts(element).map((type) => ({ kind, type })),
  );
  if (bean.one('local-bean')) interfaces.push({ kind: 'Local', type: ejbClass ?? '' });
  const identity = bean.one('security-identity');
  const usesCaller = identity?.one('use-caller-identity');
  return {
    ...bean.at,
    name: bean.required('ejb-name'),
    description: bean.description(),
    ejbClass,
    interfaces,
    transactionType: bean.choice('transaction-type', ['Container', 'Bean']) ?? 'Container',
    runAs: identity?.one('run-as')?.required('role-name') || (usesCaller && null),
    roleRefs: bean.all('security-role-ref').map((reference) => ({
      ...reference.at,
      name: reference.required('role-name'),
      link: reference.text('role-link'),
    })),
    timeoutMethod: bean.one('timeout-method')?.required('method-name'),
    ...readEnvironment(bean),
  };
}

function readEntity(bean: ElementReader, base: BeanBase, version: string | undefined): EntityBean {
  const isBeanManaged = bean.requiredChoice('persistence-type', ['Container', 'Bean']) === 'Bean';
  const cmpVersion = bean.choice('cmp-version', ['1.x', '2.x']);
  const queries = bean.all('query').map(readQuery);
  const fallback = version === '1.1' ? '1.x' : '2.x';
  return {
    ...base,
    kind: isBeanManaged ? 'bmp' : 'cmp',
    cmpVersion: isBeanManaged ? undefined : (cmpVersion ?? fallback),
    schemaName: bean.text('abstract-schema-name'),
    reentrant: bean.flag('reentrant') ?? false,
    keyClass: bean.text('prim-key-class'),
    keyField: bean.text('primkey-field'),
    fields: bean.all('cmp-field').map((field) => ({
      ...field.at,
      name: field.required('field-name'),
      description: field.description(),
    })),
    queries: queries.filter(({ ql }) => ql),
    vendorQueries: queries.filter(({ ql }) => !ql),
  };
}

function readQuery(query: ElementReader): Query {
  const method = query.one('query-method');
  if (!method) query.problems.error('MISSING_ELEMENT', query.at, 'It needs a <query-method>.');
  const { name = '', params = [] } = method ? readNamedMethod(method) : {};
  return {
    ...query.at,
    name,
    params,
    description: query.description(),
    ql: query.text('ejb-ql') ?? '',
    resultMapping: query.choice('result-type-mapping', ['Local', 'Remote']),
  };
}
