import { describe, expect, it } from '@jest/globals';
import { BeansModule } from '@nest-beans/core';
import { BeanContainer } from '@nest-beans/core/internal';
import {
  AccessException,
  AccessLocalException,
  IllegalArgumentException,
} from '@nest-beans/exceptions';
import {
  DeclareRoles,
  DenyAll,
  PermitAll,
  RolesAllowed,
  RunAs,
  SecurityContext,
  SecurityModule,
} from '@nest-beans/security';
import { SessionContext, SessionModule, Stateless } from '@nest-beans/session';
import { Injectable } from '@nestjs/common';
import { closeAfterEach, gate, rejection } from '@test-support';

const boot = closeAfterEach();

async function start({ options = {}, assembly = {} }, ...providers) {
  const app = await boot({
    imports: [
      SecurityModule.forRoot(options),
      BeansModule.forRoot({ assembly }),
      SessionModule.forRoot(),
    ],
    providers,
  });
  const security = app.get(SecurityContext);
  const as = (identity, work) => (identity ? security.withCaller(identity, work) : work());

  /** Which of an anonymous caller, one without roles, and holders of roles a and b get in. */
  const admitted = async (work) => {
    const callers = {
      anonymous: undefined,
      none: { name: 'n' },
      a: { name: 'x', roles: ['a'] },
      b: { name: 'y', roles: ['b'] },
    };
    const names: string[] = [];
    for (const [name, identity] of Object.entries(callers)) {
      await as(identity, work).then(
        () => names.push(name),
        (error) => expect([AccessLocalException, AccessException]).toContain(error.constructor),
      );
    }
    return names.join(' ');
  };
  return { app, as, admitted };
}
const EVERYBODY = 'anonymous none a b';

describe.each([
  ['a plain provider', Injectable],
  ['a stateless bean', Stateless],
])('the permissions of %s', (_, Kind) => {
  @Kind()
  @RolesAllowed('a')
  class Desk {
    async byClass() {}
    @RolesAllowed('b') async byMethod() {}
    @RolesAllowed('a', 'b') async either() {}
    @RolesAllowed('**') async signedIn() {}
    @PermitAll() async open() {}
    @DenyAll() async closed() {}
  }
  @Kind()
  class Loose {
    async unruled() {}
    @PermitAll() async open() {
      await this.unruled();
    }
  }

  it.each([
    ['byClass', 'a'],
    ['byMethod', 'b'],
    ['either', 'a b'],
    ['signedIn', 'none a b'],
    ['open', EVERYBODY],
    ['closed', ''],
  ])('admit to %s: %s', async (method, expected) => {
    const { app, admitted } = await start({}, Desk);
    expect(await admitted(() => app.get(Desk)[method]())).toBe(expected);
  });

  it.each([
    ['replace the decorator', { closed: { roles: ['b'] } }, 'b'],
    ['add up', { '*': { roles: ['a'] }, closed: { roles: ['b'] } }, 'a b'],
    ['let unchecked beat roles', { '*': { unchecked: true }, closed: { roles: ['b'] } }, EVERYBODY],
    ['let the exclude list beat all', { '*': { excluded: true }, closed: { unchecked: true } }, ''],
    ['leave other methods to their decorators', { open: { roles: ['a'] } }, ''],
    ['can stand alone', { '*': { roles: ['a'] }, closed: { roles: ['b'], alone: true } }, 'b'],
    ['can be optional', { absent: { roles: ['a'], optional: true } }, ''],
    ['admit nobody for an empty list', { closed: { roles: [] } }, ''],
  ])('in an assembly %s', async (_title, methods, expected) => {
    const { app, admitted } = await start({ assembly: { beans: { Desk: { methods } } } }, Desk);
    expect(await admitted(() => app.get(Desk).closed())).toBe(expected);
  });

  it('in an assembly can differ for remote clients', async () => {
    const methods = { byClass: { remote: { roles: ['b'] } } };
    const { app, admitted } = await start({ assembly: { beans: { Desk: { methods } } } }, Desk);
    const method = app.get(BeanContainer, { strict: false }).beanOf(Desk).methods.get('byClass');
    expect(await admitted(() => app.get(Desk).byClass())).toBe('a');
    expect(await admitted(() => method.invoke(app.get(Desk), [], 'remote'))).toBe('b');
  });

  it('leave a method without a rule open, unless denyByDefault is set', async () => {
    const open = await start({}, Loose);
    expect(await open.admitted(() => open.app.get(Loose).unruled())).toBe(EVERYBODY);

    const { app, admitted } = await start({ options: { denyByDefault: true } }, Loose);
    expect(await admitted(() => app.get(Loose).unruled())).toBe('');
    expect(await admitted(() => app.get(Loose).open())).toBe(EVERYBODY);
  });

  it('treat ** as an ordinary role once the application declares it', async () => {
    const { app, as, admitted } = await start({ options: { roles: ['a', 'b', '**'] } }, Desk);
    expect(await admitted(() => app.get(Desk).signedIn())).toBe('');
    await as({ name: 'star', roles: ['**'] }, () => app.get(Desk).signedIn());
  });

  it("follow inheritance: a superclass's rule covers only the methods that it defines", async () => {
    class Bare {
      async fromBare() {}
    }
    @RolesAllowed('a')
    class Base extends Bare {
      async inherited() {}
      @DenyAll() async overridden() {}
    }
    @Kind()
    class Derived extends Base {
      async own() {}
      override async overridden() {}
    }
    @Kind()
    @RolesAllowed('b')
    class Guarded extends Base {}

    const { app, admitted } = await start({}, Derived, Guarded);
    expect(await admitted(() => app.get(Derived).inherited())).toBe('a');
    expect(await admitted(() => app.get(Derived).own())).toBe(EVERYBODY);
    expect(await admitted(() => app.get(Derived).overridden())).toBe(EVERYBODY);
    expect(await admitted(() => app.get(Guarded).inherited())).toBe('a');
    expect(await admitted(() => app.get(Derived).fromBare())).toBe('a');
  });

  it("take roles from the deployer's mapping of users and groups", async () => {
    const roleMapping = { a: { users: ['ann'], groups: ['staff'] } };
    const { app, as } = await start({ options: { roleMapping } }, Desk);
    const call = () => app.get(Desk).byClass();
    await as({ name: 'ann' }, call);
    await as({ name: 'bob', groups: ['staff'] }, call);
    const error = await rejection(as({ name: 'staff', groups: ['ann', 'a'] }, call));
    expect(error.message).toBe('Desk.byClass needs the role a, which "staff" does not have.');
  });

  it('stop the boot for a role that is not declared, or an empty list', async () => {
    @Kind()
    @DeclareRoles('auditor')
    @RunAs('robot')
    class Typo {
      @RolesAllowed('auditer') async read() {}
      @RolesAllowed() async none() {}
    }
    const settings = {
      options: { roles: ['clerk'], roleMapping: { clerks: {} } },
      assembly: { roles: ['boss'], beans: { Typo: { roleLinks: { chief: 'bosss' } } } },
    };
    expect((await rejection(start(settings, Typo))).problems.sort()).toEqual([
      "The assembly's Typo uses the role bosss, which is not declared. Did you mean boss?",
      "Typo uses the role robot, which is not declared. Add it to SecurityModule's roles.",
      'Typo.none allows no role. Name one, or use @DenyAll().',
      'Typo.read uses the role auditer, which is not declared. Did you mean auditor?',
      'roleMapping uses the role clerks, which is not declared. Did you mean clerk?',
    ]);
  });
});

describe('run-as', () => {
  const created: string[] = [];

  @Injectable()
  class Witness {
    constructor(private readonly security: SecurityContext) {}
    @PermitAll()
    async caller() {
      return this.security.getCallerPrincipal().name;
    }
  }
  @Stateless()
  class Relay {
    constructor(private readonly witness: Witness) {}
    async onCreate() {
      created.push(await this.witness.caller());
    }
    async caller() {
      return this.witness.caller();
    }
  }
  @Stateless()
  @RunAs('b')
  @RolesAllowed('a')
  class Front {
    constructor(
      private readonly relay: Relay,
      private readonly context: SessionContext,
    ) {}
    async look(pause?) {
      await pause;
      return {
        own: [
          this.context.getCallerPrincipal().name,
          ...['a', 'b'].filter((role) => this.context.isCallerInRole(role)),
        ],
        outgoing: await this.relay.caller(),
      };
    }
    async callsOwn() {
      return rejection(this.forB());
    }
    @RolesAllowed('b') async forB() {}
    async isChief() {
      return this.context.isCallerInRole('chief');
    }
  }
  const ann = { name: 'ann', roles: ['a'] };
  const providers = [Front, Relay, Witness];

  it('changes outgoing calls only, and holds across a bean that has no rules', async () => {
    const { app, as, admitted } = await start({}, ...providers);
    expect(await as(ann, () => app.get(Front).look())).toEqual({
      own: ['ann', 'a'],
      outgoing: 'b',
    });
    expect(await admitted(() => app.get(Front).look())).toBe('a');
    expect(await as(ann, () => app.get(Front).callsOwn())).toBeInstanceOf(AccessLocalException);
  });

  it('never leaks to a sibling, a later call, or a callback that the pool runs', async () => {
    created.length = 0;
    const { app, as } = await start({}, ...providers);
    const seen = await as(ann, async () => {
      await app.get(Front).look();
      const pause = gate();
      const running = app.get(Front).look(pause.opened);
      const sibling = await app.get(Relay).caller();
      pause.open();
      await running;
      return [sibling, await app.get(Relay).caller()];
    });
    expect(seen).toEqual(['ann', 'ann']);
    expect(created).toEqual(['anonymous']);
  });

  it.each([
    ['robot', 'robot'],
    [null, 'ann'],
  ])('is replaced by an assembly that says %s', async (runAs, outgoing) => {
    const { app, as } = await start({ assembly: { beans: { Front: { runAs } } } }, ...providers);
    expect((await as(ann, () => app.get(Front).look())).outgoing).toBe(outgoing);
  });

  it("has no part in role links, which map the bean's own names", async () => {
    const unlinked = await start({}, ...providers);
    expect(await unlinked.as(ann, () => unlinked.app.get(Front).isChief())).toBe(false);

    const assembly = { beans: { Front: { roleLinks: { chief: 'a' } } } };
    const { app, as } = await start({ assembly }, ...providers);
    expect(await as(ann, () => app.get(Front).isChief())).toBe(true);
  });
});

describe('SecurityContext', () => {
  it('gives the anonymous principal when no caller is established', async () => {
    const security = (await start({})).app.get(SecurityContext);
    expect(security.getCallerPrincipal()).toEqual({
      name: 'anonymous',
      roles: [],
      authenticated: false,
    });
    expect(security.isCallerInRole('**')).toBe(false);
  });

  it.each([[{ name: '' }], [{ name: 'ann', roles: 'admin' }], [undefined]])(
    'refuses %j as an identity',
    async (identity) => {
      const security = (await start({})).app.get(SecurityContext);
      expect(() => security.withCaller(identity, () => 1)).toThrow(IllegalArgumentException);
    },
  );
});
