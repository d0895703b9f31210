/** Builders for small descriptors. Each element starts a line, so that line numbers tell them apart. */
export const tag = (name: string, ...content: (string | undefined | false)[]) =>
  `\n<${name}>${content.filter(Boolean).join('')}</${name}>`;

export const tags = (values: Record<string, string | undefined>) =>
  Object.entries(values)
    .map(([name, value]) => (value === undefined ? '' : tag(name, value)))
    .join('');

export const LOCAL = (name: string) =>
  tags({ 'local-home': `app.${name}LocalHome`, local: `app.${name}Local` });
export const REMOTE = (name: string) => tags({ home: `app.${name}Home`, remote: `app.${name}` });

export const session = (name: string, type: string, ...rest: string[]) =>
  tag('session', tags({ 'ejb-name': name, 'session-type': type }), ...rest);

export const entity = (name: string, fields: string[], ...rest: string[]) =>
  tag(
    'entity',
    tags({
      'ejb-name': name,
      'persistence-type': 'Container',
      'prim-key-class': 'java.lang.String',
      'abstract-schema-name': name,
      'primkey-field': fields[0],
    }),
    ...fields.map((field) => tag('cmp-field', tag('field-name', field))),
    ...rest,
  );

const named = (name: string, params: string | undefined) =>
  tag('method-name', name) +
  (params === undefined
    ? ''
    : tag(
        'method-params',
        ...params
          .split(',')
          .filter(Boolean)
          .map((type) => tag('method-param', type)),
      ));

/** `query('findByName(java.lang.String)', 'SELECT ...')` */
export function query(signature: string, ql: string) {
  const [, name, params] = /^(.*?)\((.*)\)$/.exec(signature)!;
  return tag('query', tag('query-method', named(name, params)), tag('ejb-ql', `<![CDATA[${ql}]]>`));
}

/** `Bank.*`, `Bank.pay(int)` or `Remote:Bank.pay` */
export function method(pattern: string) {
  const [, intf, bean, name, params] = /^(?:(\w+):)?(.*?)\.([^.(]*)(?:\((.*)\))?$/.exec(pattern)!;
  return tag('method', tags({ 'ejb-name': bean, 'method-intf': intf }), named(name, params));
}

export const allow = (roles: string, ...patterns: string[]) =>
  tag(
    'method-permission',
    roles === 'unchecked'
      ? '<unchecked/>'
      : roles
          .split(',')
          .map((role) => tag('role-name', role))
          .join(''),
    ...patterns.map(method),
  );

export const exclude = (...patterns: string[]) => tag('exclude-list', ...patterns.map(method));

export const attribute = (value: string, ...patterns: string[]) =>
  tag('container-transaction', ...patterns.map(method), tag('trans-attribute', value));

export const envEntry = (name: string, type: string, value?: string) =>
  tag(
    'env-entry',
    tags({
      'env-entry-name': name,
      'env-entry-type': `java.lang.${type}`,
      'env-entry-value': value,
    }),
  );

export const beanRef = (name: string, rest: Record<string, string>) =>
  tag('ejb-local-ref', tags({ 'ejb-ref-name': name, ...rest }));

/** `relation('One Order.lines', 'Many Line.order cascade')` */
export const relation = (...roles: string[]) =>
  tag(
    'ejb-relation',
    ...roles.map((role) => {
      const [multiplicity, source, cascade] = role.split(' ');
      const [bean, field] = source.split('.');
      return tag(
        'ejb-relationship-role',
        tags({ multiplicity }),
        cascade && '<cascade-delete/>',
        tag('relationship-role-source', tag('ejb-name', bean)),
        field && tag('cmr-field', tag('cmr-field-name', field)),
      );
    }),
  );

export const ejbJar = (beans: string[], assembly: string[] = [], relations: string[] = []) =>
  `<ejb-jar version="2.1">${tag('enterprise-beans', ...beans)}${tag('relationships', ...relations)}${tag('assembly-descriptor', ...assembly)}</ejb-jar>`;
