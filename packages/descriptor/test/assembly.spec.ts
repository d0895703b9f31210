import { describe, expect, it } from '@jest/globals';
import { BeansModule, EnvEntry, Resource } from '@nest-beans/core';
import { mergeAssemblies, parseDescriptor } from '@nest-beans/descriptor';
import { AccessLocalException, TransactionRequiredLocalException } from '@nest-beans/exceptions';
import { EntityBean, EntityHome, PersistenceModule } from '@nest-beans/persistence';
import { SecurityContext, SecurityModule } from '@nest-beans/security';
import {
  SessionContext,
  SessionHome,
  SessionModule,
  Stateful,
  Stateless,
} from '@nest-beans/session';
import { TransactionsModule } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { TypeOrmModule } from '@nestjs/typeorm';
import { closeAfterEach, rejection } from '@test-support';
import { Column, DataSource, Entity, PrimaryColumn } from 'typeorm';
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
} from './support/xml.js';

@EntityBean()
@Entity()
class Account {
  @PrimaryColumn() id!: string;
  @Column({ default: 0 }) balance!: number;
  async audit() {}
}

@Injectable()
class AccountHome extends EntityHome(Account) {
  readonly findRich = this.finder('SELECT OBJECT(a) FROM Account a WHERE a.balance > 100');
}

@Stateless({ name: 'bank/Bank' })
class Bank {
  @EnvEntry() readonly limit: number = 1;
  @Resource('ejb/Accounts', AccountHome) readonly accounts!: AccountHome;
  constructor(private readonly context: SessionContext) {}

  async open(id: string) {
    await this.accounts.create({ id });
  }
  async pay() {}
  async lookUp(name: string) {
    return name === 'limit' ? this.limit : this.context.lookup(name);
  }
  async isBoss() {
    return this.context.isCallerInRole('boss');
  }
}

@Stateful()
class Cart {
  onCreate() {}
  onCreateGuest() {}
  async add() {}
}

@Injectable()
class CartHome extends SessionHome(Cart) {}

const boot = closeAfterEach();
const bank = (...rest) => session('bank/Bank', 'Stateless', REMOTE('Bank'), ...rest);
const account = entity('Account', ['id', 'balance'], LOCAL('Account'), query('findRich()', 'x'));
const cart = session('Cart', 'Stateful', LOCAL('Cart'));

async function run(assembly) {
  const app = await boot({
    imports: [
      TypeOrmModule.forRoot({
        type: 'better-sqlite3',
        database: ':memory:',
        entities: [Account],
        synchronize: true,
      }),
      BeansModule.forRoot({ assembly }),
      ...[TransactionsModule, SecurityModule, SessionModule, PersistenceModule].map((module) =>
        module.forRoot(),
      ),
    ],
    providers: [Bank, AccountHome, CartHome],
  });
  const as = (role, work) =>
    app.get(SecurityContext).withCaller({ name: role, roles: [role] }, work);
  /** Which of three roles get past the permission checks. */
  async function admitted(work) {
    const roles = [];
    for (const role of ['clerk', 'manager', 'guest']) {
      try {
        await as(role, () => work(role));
        roles.push(role);
      } catch (error) {
        if (!(error instanceof AccessLocalException)) throw error;
      }
    }
    return roles.join(' ');
  }
  return {
    app,
    as,
    admitted,
    bank: app.get(Bank),
    accounts: app.get(AccountHome),
    carts: app.get(CartHome),
  };
}
const governedBy = (beans, rules = [], options = {}) =>
  run(parseDescriptor(ejbJar(beans, rules), options));

describe('a descriptor as the assembly of running beans', () => {
  it('adds permissions up, and lets unchecked and the exclude list prevail', async () => {
    const { bank: bean, admitted } = await governedBy(
      [bank()],
      [
        allow('manager', 'bank/Bank.*'),
        allow('clerk', 'bank/Bank.pay', 'bank/Bank.open'),
        allow('unchecked', 'bank/Bank.isBoss', 'bank/Bank.create'),
        exclude('bank/Bank.open'),
      ],
    );
    expect(await admitted(() => bean.lookUp('limit'))).toBe('manager');
    expect(await admitted(() => bean.pay())).toBe('clerk manager');
    expect(await admitted(() => bean.isBoss())).toBe('clerk manager guest');
    expect(await admitted(() => bean.open('a'))).toBe('');
  });

  it('applies the most specific transaction attribute', async () => {
    const { bank: bean } = await governedBy(
      [bank()],
      [attribute('Required', 'Remote:bank/Bank.pay()'), attribute('Mandatory', 'bank/Bank.*')],
    );
    await bean.pay();
    expect(await rejection(bean.isBoss())).toBeInstanceOf(TransactionRequiredLocalException);
  });

  it('gives a bean its entries, links, role links and run-as role', async () => {
    const {
      app,
      as,
      bank: bean,
      accounts,
      carts,
    } = await governedBy(
      [
        bank(
          envEntry('limit', 'Integer', '500'),
          beanRef('ejb/Cart', { 'ejb-link': 'shop.jar#Cart' }),
          beanRef('ejb/Other', { 'local-home': 'app.AccountLocalHome' }),
          tag('resource-ref', tag('res-ref-name', 'jdbc/Main')),
          tag('security-role-ref', tags({ 'role-name': 'boss', 'role-link': 'manager' })),
          tag('security-identity', tag('run-as', tag('role-name', 'clerk'))),
        ),
        account,
      ],
      [allow('clerk', 'Account.*')],
      { references: { 'jdbc/Main': DataSource } },
    );
    expect(await bean.lookUp('limit')).toBe(500);
    expect(await bean.lookUp('java:comp/env/ejb/Cart')).toBe(carts);
    expect(await bean.lookUp('ejb/Other')).toBe(accounts);
    expect((await bean.lookUp('jdbc/Main')) === app.get(DataSource)).toBe(true);
    expect([
      await as('manager', () => bean.isBoss()),
      await as('boss', () => bean.isBoss()),
    ]).toEqual([true, false]);
    await as('guest', () => bean.open('a'));
    expect(await as('clerk', () => accounts.findByPrimaryKey('a'))).toMatchObject({ id: 'a' });
  });

  it("keeps an entity's home and its own interface apart", async () => {
    const { accounts, admitted, as } = await governedBy(
      [account],
      [allow('clerk,manager', 'LocalHome:Account.*'), allow('manager,guest', 'Local:Account.*')],
    );
    expect(await admitted((id) => accounts.create({ id }))).toBe('clerk manager');
    expect(await admitted(() => accounts.reference('clerk').audit())).toBe('manager guest');
    expect(await admitted(() => accounts.remove('clerk'))).toBe('manager');
    expect(await as('clerk', () => accounts.query('SELECT a.id FROM Account a'))).toEqual([
      'manager',
    ]);
  });

  it('leaves no way round a guarded create or finder', async () => {
    const { accounts, admitted } = await governedBy(
      [account],
      [allow('manager', 'LocalHome:Account.createSavings(int)', 'Account.findRich')],
    );
    expect(await admitted((id) => accounts.create({ id }))).toBe('manager');
    expect(await admitted((id) => accounts.createAll([{ id: `${id}2` }]))).toBe('manager');
    expect(await admitted(() => accounts.findRich())).toBe('manager');
    expect(await admitted(() => accounts.query('SELECT OBJECT(a) FROM Account a'))).toBe('manager');
    expect(await admitted(() => accounts.findByPrimaryKey('manager'))).toBe('clerk manager guest');
  });

  it("governs a conversation's create methods by the rules of its home", async () => {
    const { carts, admitted } = await governedBy(
      [cart],
      [
        allow('manager', 'LocalHome:Cart.*'),
        allow('clerk', 'Cart.ejbCreate'),
        allow('unchecked', 'Local:Cart.*'),
        attribute('Required', 'Cart.*'),
      ],
    );
    expect(await admitted(async () => (await carts.create()).add())).toBe('clerk manager');
    expect(await admitted(() => carts.createGuest())).toBe('manager');
    expect(await admitted(async () => (await carts.create()).remove())).toBe('manager');
  });

  it('keeps out of a stateless bean whoever could not have created it', async () => {
    const { bank: bean, admitted } = await governedBy(
      [bank()],
      [allow('clerk', 'Home:bank/Bank.create')],
    );
    expect(await admitted(() => bean.pay())).toBe('clerk');
  });

  it('applies the rules for remote callers to local ones unless the file has rules for those', async () => {
    const rules = [allow('manager', 'Remote:bank/Bank.*'), allow('clerk', 'Local:bank/Bank.pay')];
    const { bank: bean, admitted } = await governedBy([bank(LOCAL('Bank'))], rules);
    expect(await admitted(() => bean.pay())).toBe('clerk');
    expect(await admitted(() => bean.isBoss())).toBe('manager');
  });

  it('gives overloads the strictest of their permissions, and logs that', async () => {
    const {
      app,
      bank: bean,
      admitted,
    } = await governedBy(
      [bank()],
      [
        allow('clerk,manager', 'bank/Bank.pay(int)'),
        allow('manager', 'bank/Bank.pay(int,boolean)'),
      ],
    );
    expect(await admitted(() => bean.pay())).toBe('manager');
    expect(app.logged.warnings.flat()).toContainEqual(
      expect.stringContaining('bank/Bank.pay admits manager'),
    );
  });

  it('boots with rules for accessors and metadata methods that beans here do not have', async () => {
    const names = [
      'Local:Account.getBalance()',
      'Local:Account.getPrimaryKey()',
      'Home:bank/Bank.getHomeHandle()',
      'Remote:bank/Bank.remove()',
    ];
    const { accounts } = await governedBy(
      [account, bank()],
      [allow('unchecked', ...names), attribute('Supports', ...names, 'Account.*')],
    );
    expect(await accounts.findRich()).toEqual([]);
  });

  it.each([
    [
      'a guarded method is missing',
      [bank()],
      [allow('clerk', 'bank/Bank.pai')],
      'Did you mean pay?',
    ],
    [
      'a guarded accessor is missing',
      [account],
      [allow('clerk', 'Local:Account.setBalance')],
      'Account.setBalance is not a method',
    ],
    [
      'a link leads nowhere',
      [bank(beanRef('ejb/X', { 'ejb-link': 'x.jar#X' }))],
      [],
      'nothing provides X',
    ],
    [
      'the file has an error',
      [bank(envEntry('limit', 'Integer', 'many'))],
      [],
      '<env-entry-value>: "many" is not',
    ],
  ])('stops the boot when %s', async (_, beans, rules, message) => {
    expect((await rejection(governedBy(beans, rules))).message).toContain(message);
  });

  it('takes several files, and beans that have other names here', async () => {
    const first = ejbJar([
      session('BankEJB', 'Stateless', beanRef('ejb/Cart', { 'ejb-link': 'CartEJB' })),
      session('Legacy', 'Stateless'),
    ]);
    const second = ejbJar([session('CartEJB', 'Stateful')], [allow('clerk', 'CartEJB.*')]);
    const beans = { BankEJB: 'bank/Bank', CartEJB: 'Cart', Legacy: null };
    const { bank: bean, admitted } = await run(
      mergeAssemblies(parseDescriptor(first, { beans }), parseDescriptor(second, { beans })),
    );
    const carts = await bean.lookUp('ejb/Cart');
    expect(await admitted(() => carts.create())).toBe('clerk');
    expect(mergeAssemblies(parseDescriptor(second), parseDescriptor(second)).errors).toEqual([
      expect.stringContaining('a bean named CartEJB'),
    ]);
  });
});

describe('the rules of an assembly', () => {
  const assemble = (beans, rules) => parseDescriptor(ejbJar(beans, rules));
  const codes = ({ problems }) => problems.map(({ code }) => code);

  it('differ for local and remote callers where the file does', () => {
    const { beans, problems } = assemble(
      [session('A', 'Stateless', LOCAL('A'), REMOTE('A'))],
      [
        allow('unchecked', 'Local:A.*'),
        allow('clerk', 'Remote:A.*'),
        attribute('Mandatory', 'Local:A.*'),
      ],
    );
    expect(beans.A.methods).toEqual({
      '*': { local: { unchecked: true, transaction: 'Mandatory' }, remote: { roles: ['clerk'] } },
    });
    expect(problems).toEqual([]);
  });

  it.each([
    [
      'twice',
      [attribute('NotSupported', 'A.pay'), attribute('RequiresNew', 'A.pay')],
      'RequiresNew',
    ],
    [
      'for two overloads',
      [attribute('Required', 'A.pay(int)'), attribute('Never', 'A.pay(long)')],
      'Required',
    ],
  ])(
    'report attributes that are given %s and conflict, and keep the transaction',
    (_, rules, transaction) => {
      const descriptor = assemble([session('A', 'Stateless')], rules);
      expect([descriptor.beans.A.methods, codes(descriptor)]).toEqual([
        { pay: { transaction } },
        ['ATTRIBUTE_CONFLICT'],
      ]);
    },
  );

  it('settle each conflict in the documented order', () => {
    const order = ['Required', 'RequiresNew', 'Mandatory', 'Supports', 'NotSupported', 'Never'];
    const winners = order.map((_, index) => {
      const rules = order.slice(index).map((one) => attribute(one, 'A.pay'));
      return assemble([session('A', 'Stateless')], rules.reverse()).beans.A.methods.pay.transaction;
    });
    expect(winners).toEqual(order);
  });

  it('report attributes that a kind of bean cannot have', () => {
    const descriptor = assemble(
      [
        session('A', 'Stateless', tag('transaction-type', 'Bean')),
        tag('message-driven', tag('ejb-name', 'B')),
      ],
      [attribute('Supports', 'A.*', 'B.onMessage')],
    );
    expect(descriptor.beans).toEqual({
      A: { methods: {} },
      B: { methods: { onMessage: { transaction: 'NotSupported' } } },
    });
    expect(codes(descriptor)).toEqual(['ATTRIBUTE_CHANGED', 'ATTRIBUTE_CHANGED']);
  });

  it('warn that a method opened for one signature may have had others', () => {
    const rules = [allow('manager', 'A.*'), allow('clerk', 'A.pay(int)', 'A.post')];
    expect(assemble([session('A', 'Stateless')], rules).problems).toMatchObject([
      { code: 'OVERLOADS_ASSUMED', message: expect.stringMatching(/^A\.pay /) },
    ]);
  });

  it('keep overloads apart whose types differ only in their package', () => {
    const rulesFor = (...rules) => assemble([session('A', 'Stateless')], rules).beans.A.methods;
    const open = allow('clerk,manager', 'A.pay(java.util.Date)');
    expect(rulesFor(open, allow('manager', 'A.pay(java.sql.Date)'))).toEqual({
      pay: { roles: ['manager'] },
    });
    expect(rulesFor(open, allow('guest', 'A.pay(Date)')).pay.roles.sort()).toEqual([
      'clerk',
      'guest',
      'manager',
    ]);
  });

  it('warn of a guarded field that a relation leads others to', () => {
    const warningsWith = (roles) =>
      parseDescriptor(
        ejbJar(
          [entity('Team', ['id']), entity('Member', ['id', 'salary'])],
          [allow('manager', 'Member.*'), allow(roles, 'Team.*')],
          [relation('One Team.members', 'Many Member')],
        ),
      ).warnings;
    expect(warningsWith('manager')).toEqual([]);
    expect(warningsWith('clerk')).toEqual([expect.stringContaining('id, salary in Member')]);
  });

  it.each([
    ['a listener', tag('message-driven', tag('ejb-name', 'A')), exclude('A.onMessage')],
    ['all of a listener', tag('message-driven', tag('ejb-name', 'A')), allow('clerk', 'A.*')],
    ['a timeout', session('A', 'Stateless'), exclude('A.ejbTimeout')],
  ])('warn that a permission on %s is not checked', (_, bean, rule) => {
    expect(codes(assemble([bean], [rule]))).toEqual(['PERMISSION_UNENFORCED']);
  });

  it('warn of the elements that they do not apply', () => {
    const descriptor = assemble([session('A', 'Stateless')], [tag('interceptor-binding')]);
    expect(descriptor.problems).toMatchObject([
      { severity: 'warning', code: 'NOT_APPLIED', element: 'interceptor-binding', line: 8 },
    ]);
  });

  it("do not let one bean's rules replace another's under the same name", () => {
    const xml = ejbJar(
      ['A', 'B'].map((name) => session(name, 'Stateless')),
      [exclude('A.*')],
    );
    expect(parseDescriptor(xml, { beans: { B: 'A' } }).errors).toEqual([
      expect.stringContaining('A and B are both named A'),
    ]);
  });

  it('do not let exceptions of one simple name disagree', () => {
    const designate = (name, rollback) =>
      tag('application-exception', tags({ 'exception-class': name, rollback }));
    const [a, b, c] = [designate('a.Late', 'true'), designate('b.Late'), designate('c.Late')];
    expect(assemble([], [b, c]).errors).toEqual([]);
    expect(assemble([], [a, b]).errors).toEqual([expect.stringContaining('a.Late and b.Late')]);
    expect(mergeAssemblies(assemble([], [b]), assemble([], [c])).errors).toEqual([]);
    expect(mergeAssemblies(assemble([], [a]), assemble([], [b])).errors).toEqual([
      expect.stringContaining('Late'),
    ]);
  });

  it('close a method whose permission is unclear', () => {
    const { beans } = assemble([session('A', 'Stateless')], [allow('clerk', 'Remot:A.pay')]);
    expect(beans.A.methods).toEqual({ pay: { excluded: true } });
  });

  it('say which references, roles and guarded fields need attention', () => {
    const descriptor = assemble(
      [bank(tag('resource-ref', tag('res-ref-name', 'mail/Out'))), account],
      [tag('security-role', tag('role-name', 'clerk')), allow('clerc', 'Local:Account.*')],
    );
    expect(codes(descriptor)).toEqual(
      expect.arrayContaining(['REFERENCE_UNLINKED', 'PERMISSION_UNENFORCED', 'UNDECLARED_ROLE']),
    );
    expect([descriptor.roles, descriptor.errors]).toEqual([['clerk', 'clerc'], []]);
  });
});
