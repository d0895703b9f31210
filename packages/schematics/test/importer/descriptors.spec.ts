import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import {
  AccessLocalException,
  ObjectNotFoundException,
  TransactionRequiredLocalException,
} from '@nest-beans/exceptions';
import { MessageProducer } from '@nest-beans/messaging';
import { SecurityContext } from '@nest-beans/security';
import { TimerService } from '@nest-beans/timers';
import { closeAfterEach, eventually, rejection } from '@test-support';
import fc from 'fast-check';
import { readdirSync, readFileSync } from 'node:fs';
import {
  allow,
  attribute,
  beanRef,
  ejbJar,
  entity,
  envEntry,
  exclude,
  LOCAL,
  query,
  relation,
  REMOTE,
  session,
  tag,
  tags,
} from '../../../descriptor/test/support/xml.js';
import { notes, Project } from './support/project.js';

const escaped = (text) => text.replaceAll('&', '&amp;').replaceAll('<', '&lt;');
const listener = (name, ...rest) => tag('message-driven', tag('ejb-name', name), ...rest);

const singleton = (name, needs, ...rest) =>
  session(name, 'Singleton', tag('depends-on', tag('ejb-name', needs)), ...rest);
const concurrent = (name, param, ...rest) =>
  tag(
    'concurrent-method',
    tag('method', tag('method-name', name), tag('method-params', tag('method-param', param))),
    ...rest,
  );
const resource = (name, type) =>
  tag('resource-env-ref', tags({ 'resource-env-ref-name': name, 'resource-env-ref-type': type }));
const designate = (name, rollback) =>
  tag('application-exception', tags({ 'exception-class': name, rollback }));

const AWKWARD = [
  '../../outside',
  'C:\\temp\\x',
  '*/ globalThis.ran = 1; /* \'); " ` ${globalThis.ran = 1}',
  'line\u2028globalThis.ran = 1 //',
  '@ts-expect-error',
  ...'__proto__ constructor then class get static private Entity Promise CON 9lives 銀行 Ünï a A'.split(
    ' ',
  ),
  'x'.repeat(300),
  ...fc.sample(fc.string({ unit: 'grapheme', minLength: 1, maxLength: 8 }), {
    seed: 8,
    numRuns: 6,
  }),
].map((text) => text.trim().replaceAll('*', (star, at) => (at === 0 ? `x${star}` : star)));

/** Each text as the name of a bean, a field, a method, a role, an entry and a destination. */
function awkward(text, i) {
  const xml = escaped(text);
  const method = (bean) =>
    tag('method', tags({ 'ejb-name': bean, 'method-name': xml.replaceAll('*', '') }));
  const entry = tag(
    'env-entry',
    tags({ description: xml, 'env-entry-name': xml, 'env-entry-value': xml }),
  );
  const ql = `SELECT OBJECT(e) FROM E${i} e WHERE e.id = '${text.replaceAll("'", "''")}'`;
  return {
    beans: [
      session(
        xml,
        'Stateless',
        tags({ description: xml, 'ejb-class': xml }),
        entry,
        beanRef(`ejb/${xml}`, { 'ejb-link': `${xml}?` }),
      ),
      entity(`E${i}`, ['id', xml], query('findIt()', ql), query('findBad()', text)),
      listener(`L${i}`, tags({ 'message-destination-link': xml, 'message-selector': xml })),
    ],
    rules: [tag('method-permission', tag('role-name', xml), method(xml))],
  };
}

const DESCRIPTORS = {
  relations: ejbJar(
    [
      entity('A', ['id', 'chiefID'], LOCAL('A')),
      entity('B', ['id'], LOCAL('B')),
      session('S', 'Stateless'),
    ],
    [],
    [
      relation('One A.twin cascade', 'One B.twin cascade'),
      relation('One A.kept', 'Many B cascade'),
      relation('Many A.chief cascade', 'One B'),
      relation('Many A.friends', 'Many B.friends'),
      relation('One A.s', 'One S.a'),
    ],
  ),
  guesses: ejbJar([
    entity(
      'Item',
      ['id', 'stock', 'price', 'floor', 'added', 'active', 'note'],
      query(
        'findByStock(int)',
        'SELECT OBJECT(i) FROM Item i WHERE i.stock = ?1 AND i.active = TRUE',
      ),
      query(
        'findCheap(int,java.util.Date)',
        'SELECT OBJECT(i) FROM Item i WHERE i.price < ?1 AND i.floor < i.price AND i.added > ?2',
      ),
      query('findBroken()', 'SELECT OBJECT(i) FROM Item i WHERE i.colour = 1'),
      query('findByTitle(java.lang.String)', ''),
    ),
  ]),
  rules: ejbJar(
    [
      entity(
        'Payslip',
        ['id', 'salary'],
        LOCAL('Payslip'),
        query('findAll()', 'SELECT OBJECT(p) FROM Payslip p'),
      ),
      session(
        'Bank',
        'Stateless',
        LOCAL('Bank'),
        REMOTE('Bank'),
        envEntry('limit', 'Long', '9007199254740993'),
      ),
      session(
        'Cart',
        'Stateful',
        LOCAL('Cart'),
        tag('stateful-timeout', tags({ timeout: '40', unit: 'Days' })),
      ),
    ],
    [
      allow(
        'manager',
        'LocalHome:Payslip.create',
        'Local:Payslip.setSalary(double)',
        'Payslip.findAll',
      ),
      allow('clerk,manager', 'LocalHome:Payslip.findByPrimaryKey'),
      allow('clerk,manager', 'Local:Bank.pay'),
      allow('manager', 'Remote:Bank.pay', 'Cart.remove'),
      allow('clerk,manager', 'LocalHome:Cart.*'),
      exclude('Bank.burn'),
      attribute('Mandatory', 'Bank.post'),
      tag('interceptor-binding'),
    ],
  ),
  finders: ejbJar(
    [
      entity(
        'Customer',
        ['id', 'town'],
        LOCAL('Customer'),
        query('findIdle()', 'SELECT OBJECT(c) FROM Customer c WHERE c.orders IS EMPTY'),
        query(
          'findBigSpenders(double)',
          'SELECT DISTINCT OBJECT(c) FROM Customer c, IN(c.orders) o WHERE o.total > ?1 ORDER BY c.id',
        ),
      ),
      entity(
        'Order',
        ['id', 'total'],
        LOCAL('Order'),
        query(
          'findBy(app.CustomerLocal)',
          'SELECT OBJECT(o) FROM Order o WHERE o.customer = ?1 ORDER BY o.id',
        ),
        query(
          'findBy(java.lang.String,double)',
          `select O from Order o\n\twhere o.customer.town = ?1 and O.total between 0 and ?2
           and o.customer.town <> 'St  Mary''s' order by o.total desc`,
        ),
        query('ejbSelectTurnover()', 'SELECT SUM(o.total) FROM Order o'),
      ),
    ],
    [],
    [relation('One Customer.orders', 'Many Order.customer')],
  ),
  oddities: ejbJar(
    [
      singleton('Hen', 'Egg'),
      singleton('Egg', 'Hen'),
      singleton('First', 'Second', tag('init-on-startup', 'true')),
      singleton('Second', 'Third'),
      session(
        'Third',
        'Singleton',
        tag('post-construct', tag('lifecycle-callback-method', 'init')),
      ),
      session(
        'Cache',
        'Singleton',
        concurrent('touch', 'int', tag('lock', 'Write')),
        concurrent('touch', 'long', tag('lock', 'Read')),
        concurrent('wait', 'int', tag('access-timeout', tags({ timeout: '30', unit: 'Days' }))),
      ),
      session(
        'Tab',
        'Stateful',
        LOCAL('Tab'),
        tag('stateful-timeout', tags({ timeout: '999999999999', unit: 'Days' })),
      ),
      session(
        'Manual',
        'Stateful',
        tag('transaction-type', 'Bean'),
        tag('after-begin-method', tag('method-name', 'begun')),
      ),
      session(
        'Alarm',
        'Stateless',
        tag('timeout-method', tag('method-name', 'ring')),
        resource('timers', 'javax.ejb.TimerService'),
      ),
      session('Plain', 'Stateless', resource('tx', 'javax.transaction.UserTransaction')),
      listener('Audit', tag('security-identity', tag('run-as', tag('role-name', 'manager')))),
      entity('Team', ['id'], query('finder()', 'SELECT OBJECT(t) FROM Team t')),
      entity('Member', ['id', 'salary']),
      entity('Bare', []),
    ],
    [
      allow('manager', 'LocalHome:Tab.createtrial', 'Audit.onMessage', 'Member.*'),
      allow('manager', 'Team.ejbHomeCount', 'Team.disband'),
      attribute('Supports', 'Alarm.ring', 'Audit.onMessage'),
      designate('a.Late', 'false'),
      designate('b.Late', 'true'),
    ],
    [relation('One Team.members', 'Many Member')],
  ),
  annotated: '<ejb-jar version="3.1"/>',
  listeners: ejbJar([
    listener(
      'Orders',
      tags({ 'message-destination-link': 'shop.jar#orders', 'message-selector': 'total &gt; 10' }),
    ),
  ]),
  awkward: ejbJar(
    AWKWARD.flatMap((text, i) => awkward(text, i).beans),
    AWKWARD.flatMap((text, i) => awkward(text, i).rules),
  ),
  empty: '<ejb-jar/>',
};

const boot = closeAfterEach();
const reports = {};
let project;

beforeAll(async () => {
  project = new Project();
  for (const [name, xml] of Object.entries(DESCRIPTORS))
    reports[name] = await project.import(name, xml);
  expect(await project.compile()).toBe('');
}, 300_000);
afterAll(() => project.remove());

async function run(name) {
  const code = await project.load(name);
  const app = await boot({ imports: [code.StandaloneModule] });
  const as = (role, work) =>
    app.get(SecurityContext).withCaller({ name: role, roles: [role] }, work);
  async function admitted(work) {
    const roles = [];
    for (const role of ['clerk', 'manager', 'guest']) {
      const outcome = await as(role, () => work(role)).catch((error) => error);
      if (!(outcome instanceof AccessLocalException)) roles.push(role);
    }
    return roles.join(' ');
  }
  return { app, code, as, admitted, get: (type) => app.get(code[type]) };
}

describe('imported relations', () => {
  it.each([
    ['twin', 'A', []],
    ['twin', 'B', []],
    ['kept', 'A', []],
    ['kept', 'B', ['A']],
    ['chief', 'B', []],
    ['chief', 'A', ['B']],
    ['friends', 'A', ['B']],
  ])('over %s, removing %s leaves %j', async (field, removed, left) => {
    const { get } = await run('relations');
    await get('BHome').create({ id: 'B' });
    const b = get('BHome').reference('B');
    await get('AHome').create({ id: 'A', [field]: ['kept', 'friends'].includes(field) ? [b] : b });
    await get(`${removed}Home`).remove(removed);
    const ids = (name) => get('AHome').query(`SELECT x.id FROM ${name} x`);
    expect([...(await ids('A')), ...(await ids('B'))]).toEqual(left);
  });

  it('leave out only the invalid one', () => {
    expect(reports.relations).toMatchObject({ beans: 3, relations: 4 });
    expect(notes(reports.relations, 'invalid')).toEqual([
      expect.stringContaining('S is not an entity'),
    ]);
  });
});

describe('an import without sources', () => {
  it('types the fields by what the queries do with them, and lists each guess', async () => {
    expect(notes(reports.guesses, 'guess').filter((note) => note.startsWith('Item.'))).toEqual([
      'Item.stock is taken to be int: findByStock compares it with one.',
      'Item.price is taken to be double: findCheap compares it with a number.',
      'Item.floor is taken to be double: it is compared with price.',
      'Item.added is taken to be java.util.Date: findCheap compares it with one.',
      'Item.active is taken to be boolean: findByStock compares it with one.',
      'Item.note is taken to be String: nothing shows its type.',
    ]);
    const items = (await run('guesses')).get('ItemHome');
    await items.create({
      id: 'a',
      stock: 2,
      price: 9.5,
      floor: 1.5,
      added: new Date(),
      active: true,
    });
    await items.create({
      id: 'b',
      stock: 2,
      price: 100,
      floor: 20,
      added: new Date(),
      active: false,
    });
    expect(await items.findByStock(2)).toMatchObject([{ id: 'a' }]);
    expect(await items.findCheap(10, new Date(0))).toMatchObject([{ id: 'a', price: 9.5 }]);
  });

  it('turns an invalid or missing query into a method to port', async () => {
    expect(reports.guesses.queries).toBe(2);
    expect(notes(reports.guesses, 'invalid')).toEqual([
      expect.stringMatching(/findBroken.*no field colour/),
    ]);
    expect(notes(reports.guesses, 'not-carried-over')).toEqual([
      expect.stringMatching(/findByTitle.*empty/),
    ]);
    const { get, code } = await run('guesses');
    expect((await rejection(get('ItemHome').findBroken())).cause).toBeInstanceOf(
      code.NotPortedError,
    );
  });

  it('writes a module that boots for a descriptor without beans', async () => {
    expect(reports.empty).toEqual({ beans: 0, relations: 0, queries: 0, problems: [] });
    expect((await run('empty')).app.logged.errors).toEqual([]);
  });
});

describe('imported finders', () => {
  it('return the right rows', async () => {
    const { get } = await run('finders');
    const [customers, orders] = [get('CustomerHome'), get('OrderHome')];
    const towns = { ann: 'Bath', bob: "St  Mary's", cy: 'Bath' };
    await customers.createAll(Object.entries(towns).map(([id, town]) => ({ id, town })));
    await orders.createAll(
      [
        ['1', 'ann', 9.5],
        ['2', 'ann', 100],
        ['3', 'ann', 200],
        ['4', 'bob', 20],
      ].map(([id, name, total]) => ({ id, total, customer: customers.reference(name) })),
    );
    const ids = async (found) => (await found).map(({ id }) => id);

    expect(await ids(customers.findIdle())).toEqual(['cy']);
    expect(await ids(customers.findBigSpenders(10))).toEqual(['ann', 'bob']);
    expect(await ids(customers.findBigSpenders(20))).toEqual(['ann']);
    expect(await ids(orders.findBy(customers.reference('bob')))).toEqual(['4']);
    expect(await ids(orders.findBy2('Bath', 100))).toEqual(['2', '1']);
    expect(await ids(orders.findBy2("St  Mary's", 100))).toEqual([]);
    expect(await orders.ejbSelectTurnover()).toBe(329.5);
  });
});

describe('a descriptor with oddities', () => {
  const textOf = (path) => readFileSync(project.path('oddities', path), 'utf8');

  it('gives a module that boots, with timers', async () => {
    const { app, get } = await run('oddities');
    expect([reports.oddities.beans, app.logged.errors]).toEqual([14, []]);
    expect(app.get(TimerService)).toBeInstanceOf(TimerService);
    await get('TeamHome').create({ id: 'a' });
    expect(await get('TeamHome').finder2()).toMatchObject([{ id: 'a' }]);
  });

  it.each([
    ['invalid', /Egg depends on Hen.*circle/],
    ['invalid', /<after-begin-method> is left out.*Manual/],
    ['changed', /First is lazy.*onCreate of Third/],
    ['guess', /^disband of Team: taken to be on the entity/],
    ['changed', /access timeout of Cache/],
    ['changed', /createtrial of Tab is named createTrial/],
    ['changed', /Alarm\.onTimeout is Supports, and runs as Required/],
    ['not-carried-over', /No permission is checked for .*Audit/],
  ])('has a note of kind %s that matches %s', (kind, message) => {
    expect(notes(reports.oddities, kind)).toContainEqual(expect.stringMatching(message));
  });

  it('keeps the permission of a create method that it renames', async () => {
    const { get, admitted } = await run('oddities');
    expect(await admitted(() => get('TabHome').createTrial())).toBe('manager');
    expect(get('TabHome').create).toBeUndefined();
  });

  it('gives a listener its attribute and its run-as role', () => {
    expect(textOf('listeners/audit.listener.ts')).toContain(
      "@Transactional('NotSupported')\n@RunAs('manager')\nexport class Audit",
    );
  });

  it('puts an ejbHome method on the home, with its permission', async () => {
    const { get, admitted } = await run('oddities');
    expect(await admitted(() => get('TeamHome').count())).toBe('manager');
  });

  it('hides a guarded field from those whom a relation leads to it', () => {
    expect(textOf('entities/member.entity.ts')).toContain('private salary!');
  });

  it('gives overloads the write lock if one of them has it', () => {
    expect(textOf('sessions/cache.bean.ts')).toMatch(/@Lock\('write'\)\s+async touch/);
  });

  it('keeps exceptions of one simple name apart', () => {
    expect(textOf('exceptions/late.ts')).toContain('/** Was a.Late. */\n@ApplicationException()');
    expect(textOf('exceptions/own-late.ts')).toContain('@ApplicationException({ rollback: true })');
  });

  it('says that annotations, which may hold permissions, need the sources', () => {
    expect(notes(reports.annotated, 'not-carried-over')).toEqual([
      expect.stringMatching(/annotations.*permissions.*--sources/),
    ]);
  });
});

describe('imported rules', () => {
  it("guard a home's own methods, and leave its answers as they are", async () => {
    const { app, as, get, admitted } = await run('rules');
    const payslips = get('PayslipHome');
    expect(await admitted((id) => payslips.create({ id }))).toBe('manager');
    expect(await admitted((id) => payslips.createAll([{ id: `${id}2` }]))).toBe('manager');
    expect(await admitted(() => payslips.findAll())).toBe('manager');
    expect(await admitted(() => payslips.query('SELECT p.id FROM Payslip p'))).toBe('manager');
    expect(await admitted(() => payslips.findByPrimaryKey('manager'))).toBe('clerk manager');
    expect(await rejection(as('clerk', () => payslips.findByPrimaryKey('nobody')))).toBeInstanceOf(
      ObjectNotFoundException,
    );
    expect(app.logged.errors).toEqual([]);
  });

  it('hide a field behind its guarded accessor', async () => {
    const { as, get, admitted } = await run('rules');
    await as('manager', () => get('PayslipHome').create({ id: 'a', salary: 1 }));
    const payslip = get('PayslipHome').reference('a');
    expect(await admitted((role) => payslip.setSalary(role.length + 0.5))).toBe('manager');
    expect(await payslip.getSalary()).toBe(7.5);
    expect(readFileSync(project.path('rules/entities/payslip.entity.ts'), 'utf8')).toContain(
      'private salary!: number;',
    );
  });

  it('give a session bean the stricter of its local and remote permissions, and its attributes', async () => {
    const { get, admitted } = await run('rules');
    expect(await admitted(() => get('Bank').pay())).toBe('manager');
    expect(await admitted(() => get('Bank').burn())).toBe('');
    expect(await rejection(get('Bank').post())).toBeInstanceOf(TransactionRequiredLocalException);
    expect(notes(reports.rules, 'changed')).toContainEqual(
      expect.stringMatching(/^Bank.pay has different rules.*admits manager/),
    );
    expect(notes(reports.rules, 'not-carried-over')).toEqual([
      expect.stringContaining('<interceptor-binding>'),
    ]);
  });

  it('guard the start and the end of a conversation', async () => {
    const { get, admitted } = await run('rules');
    expect(await admitted(() => get('CartHome').create())).toBe('clerk manager');
    expect(await admitted(async () => (await get('CartHome').create()).remove())).toBe('manager');
  });
});

describe('an imported listener', () => {
  it('gets the messages of its destination, with its selector', async () => {
    const { app } = await run('listeners');
    await app.get(MessageProducer).send('orders', 'large', { properties: { total: 50 } });
    await eventually(() =>
      expect(String(app.logged.errors)).toContain('Orders.onMessage has not been ported'),
    );
    expect(readFileSync(project.path('listeners/listeners/orders.listener.ts'), 'utf8')).toContain(
      "@MessageDriven({ queue: 'orders', selector: 'total > 10' })",
    );
  });
});

describe('text from a descriptor', () => {
  it('stays text in the code, and its files stay in the folder', async () => {
    const { app, code, as } = await run('awkward');
    expect(reports.awkward).toMatchObject({ beans: AWKWARD.length * 3, queries: AWKWARD.length });
    expect(globalThis.ran).toBeUndefined();
    expect(readdirSync(project.root).sort()).toEqual(
      [
        ...Object.keys(DESCRIPTORS).flatMap((name) => [name, `${name}.xml`]),
        'node_modules',
        'package.json',
      ].sort(),
    );

    for (const [i, text] of AWKWARD.entries()) {
      const [Session, Home] = code.beans.slice(2 * i);
      await app.get(Home).create({ id: text });
      expect(await app.get(Home).findIt()).toMatchObject([{ id: text }]);
      expect(Object.values(new Session())).toEqual([text]);

      const method = Object.getOwnPropertyNames(Session.prototype).find(
        (name) => name !== 'constructor',
      );
      const call = () => app.get(Session)[method]();
      expect(await rejection(as('other', call))).toBeInstanceOf(AccessLocalException);
      expect((await rejection(as(text, call))).cause).toBeInstanceOf(code.NotPortedError);
    }
  });
});
