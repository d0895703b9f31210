import { describe, expect, it } from '@jest/globals';
import {
  AccessException,
  ApplicationException,
  DuplicateKeyException,
  NameNotFoundException,
  NoSuchObjectException,
  ObjectNotFoundException,
  RemoteException,
  TransactionRequiredException,
} from '@nest-beans/exceptions';
import { EntityBean, EntityHome, PersistenceModule } from '@nest-beans/persistence';
import {
  CallNotSentException,
  CallOutcomeUnknownException,
  Remote,
  RemoteModule,
  RemoteServices,
} from '@nest-beans/remote';
import { SessionModule, Singleton, Stateless } from '@nest-beans/session';
import { Transactional, TransactionsModule } from '@nest-beans/transactions';
import { ConflictException, Injectable } from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import { TypeOrmModule } from '@nestjs/typeorm';
import { closeAfterEach, describeOn, gate, rejection } from '@test-support';
import fc from 'fast-check';
import { inspect } from 'node:util';
import { DataSource, Entity, PrimaryColumn } from 'typeorm';
import { create, harness } from './fixtures/harness.js';
import { university } from './fixtures/university.js';

const { serve, connect } = harness();
const boot = closeAfterEach();

class Money {
  constructor(readonly cents: bigint) {}
  doubled() {
    return this.cents * 2n;
  }
}

@ApplicationException()
class OverdrawnException extends Error {
  readonly since = new Date(5);
  readonly balances = new Map([['main', -5n]]);
  readonly socket = new WeakMap();
}

@Stateless()
class Vault {
  async open() {}
}

@Remote()
@Singleton()
class Echo {
  private kept = [];
  constructor(private readonly vault: Vault) {}

  onCreate() {}
  helper() {}
  async _hidden() {}
  async echo(value) {
    return value;
  }
  async keep(list) {
    this.kept = list ?? this.kept;
    return this.kept;
  }
  async leak() {
    return this.vault;
  }
  async wait() {
    await release.opened;
  }
  async fail(kind) {
    throw {
      application: new OverdrawnException('Overdrawn', { cause: 'secret' }),
      http: new ConflictException('Taken', { cause: 'secret' }),
      rpc: new RpcException({ reason: 'busy' }),
      system: new TypeError('secret at db:5432'),
    }[kind];
  }
}
let release = gate();

const echoing = (options = {}) => ({
  imports: [SessionModule.forRoot(), RemoteModule.forRoot(options)],
  providers: [Echo, Vault],
});
async function echoServer(options = {}) {
  const server = await serve(echoing(options));
  const client = connect({ connection: server.connection, ...options });
  return { ...server, client, echo: await create(client, 'Echo') };
}

describe('values', () => {
  it('arrive as they were sent', async () => {
    const { echo } = await echoServer();
    const leaf = fc.oneof(
      fc.string({ unit: 'binary' }),
      fc.double(),
      fc.bigInt(),
      fc.date(),
      fc.uint8Array(),
      fc.float64Array(),
      fc.uint8Array().map((bytes) => Buffer.from(bytes)),
      fc.constantFrom(null, undefined, true, ['Date', '1'], '\ud800'),
    );
    const { value } = fc.letrec((tie) => ({
      value: fc.oneof(
        { maxDepth: 3 },
        leaf,
        fc.array(tie('value'), { maxLength: 4 }),
        fc.array(tie('value'), { maxLength: 4 }).map((members) => new Set(members)),
        fc.array(fc.tuple(leaf, tie('value')), { maxLength: 4 }).map((entries) => new Map(entries)),
        fc.tuple(tie('value'), tie('value')).map(([a, b]) => ({ a, '"[\\': b })),
      ),
    }));
    const show = (shown) => inspect(shown, { depth: null });
    await fc.assert(
      fc.asyncProperty(value, async (sent) => expect(show(await echo.echo(sent))).toBe(show(sent))),
      { seed: 7, numRuns: 150 },
    );
  });

  it('keep their class if both sides list it, and are refused otherwise', async () => {
    const { echo, connection } = await echoServer({ classes: [Money] });
    expect((await echo.echo(new Money(4n))).doubled()).toBe(8n);
    const unlisted = await create(connect({ connection }), 'Echo');
    const error = await rejection(unlisted.echo({ price: new Money(4n) }));
    expect(error).toBeInstanceOf(CallNotSentException);
    expect(error.message).toContain('args[0].price is an instance of Money');
  });

  it('may be nested as deep as the limit and no deeper', async () => {
    const { echo } = await echoServer({ maxDepth: 5 });
    const deepest = [[[[[new Date(1)]]]]];
    expect(await echo.echo(deepest)).toEqual(deepest);
    expect(await rejection(echo.echo([deepest]))).toMatchObject({ code: 'TOO_DEEP' });
  });

  it('are refused before sending if they would not arrive whole', async () => {
    const { echo } = await echoServer();
    const circle = [];
    circle.push(circle);
    for (const value of [
      circle,
      () => {},
      Symbol(),
      /x/,
      new Error('x'),
      JSON.parse('{"__proto__":1}'),
    ]) {
      expect(await rejection(echo.echo(value))).toMatchObject({ code: 'UNSUPPORTED_VALUE' });
    }
    for (const value of ['é'.repeat(300_000), new Array(2 ** 32 - 1)]) {
      expect(await rejection(echo.echo(value))).toMatchObject({ code: 'TOO_LARGE' });
    }
  });

  it('are copied when the bean is in the same process, and local references refused', async () => {
    const app = await boot(echoing());
    const echo = await create(app.get(RemoteServices).get(), 'Echo');
    const list = [1];
    const kept = echo.keep(list);
    list.push(2);
    (await kept).push(3);
    expect(await echo.keep()).toEqual([1]);

    expect(await rejection(echo.echo(app.get(Vault)))).toMatchObject({ code: 'LOCAL_REFERENCE' });
    expect(await rejection(echo.leak())).toMatchObject({ code: 'RESULT_LOST' });
    expect(echo.isIdentical(await echo.echo(app.get(Echo)))).toBe(true);
  });
});

describe('exceptions', () => {
  it('of the application arrive as their class, with their fields and without their cause', async () => {
    const { echo } = await echoServer();
    const error = await rejection(echo.fail('application'));
    expect(error).toBeInstanceOf(OverdrawnException);
    expect(error.message).toBe('Overdrawn');
    expect({ ...error }).toEqual({ since: new Date(5), balances: new Map([['main', -5n]]) });
    expect(error.cause).toBeUndefined();
  });

  it("of Nest's arrive as their class", async () => {
    const { echo } = await echoServer();
    const http = await rejection(echo.fail('http'));
    expect(http).toBeInstanceOf(ConflictException);
    expect([http.getStatus(), http.getResponse().message]).toEqual([409, 'Taken']);
    expect(inspect(http)).not.toContain('secret');
    expect((await rejection(echo.fail('rpc'))).getError()).toEqual({ reason: 'busy' });
  });

  it('of the system show only an id, under which the server logged them once', async () => {
    const { echo, logged } = await echoServer();
    const error = await rejection(echo.fail('system'));
    expect(error.constructor).toBe(RemoteException);
    expect({ ...error }).toEqual({ code: 'SYSTEM_EXCEPTION', correlationId: expect.any(String) });
    expect(inspect(error)).not.toContain('secret');
    expect(logged).toEqual([expect.stringMatching(`${error.correlationId}.*secret at db`)]);
  });

  it('say that the outcome is unknown when the deadline passes, and the client goes on', async () => {
    const { client, echo } = await echoServer();
    release = gate();
    const impatient = await client.with({ timeoutMs: 1500 }).fromHandle(echo.getHandle());
    expect(await rejection(impatient.wait())).toBeInstanceOf(CallOutcomeUnknownException);
    release.open();
    expect(await echo.echo(1)).toBe(1);
  });
});

describe('what is exposed', () => {
  it('is only marked beans, and only their async business methods', async () => {
    const { client, echo } = await echoServer();
    expect(await rejection(client.lookup('Vault'))).toBeInstanceOf(NameNotFoundException);
    for (const name of ['onCreate', 'helper', '_hidden', 'kept', 'vault']) {
      expect(await rejection(echo[name]())).toMatchObject({ code: 'NO_SUCH_METHOD' });
    }
    expect(await (await client.lookup('Echo')).getMetadata()).toEqual({
      name: 'Echo',
      kind: 'singleton',
      homeMethods: ['create'],
      methods: ['echo', 'keep', 'leak', 'wait', 'fail', 'remove'],
    });
  });

  it('can be narrowed and renamed', async () => {
    @Remote({ name: 'ejb/Till', methods: ['pay'] })
    @Stateless()
    class Till {
      async pay() {
        return 'paid';
      }
      private async empty() {}
    }
    const app = await boot({ ...echoing(), providers: [Till] });
    const till = await create(app.get(RemoteServices).get(), 'ejb/Till');
    expect(await till.pay()).toBe('paid');
    expect(await rejection(till.empty())).toMatchObject({ code: 'NO_SUCH_METHOD' });
  });

  it('must be listed where a method may be private', async () => {
    class Drawer {
      protected async unlock() {}
    }
    const till = (options?) => {
      @Remote(options)
      @Stateless()
      class Till extends Drawer {
        async pay() {
          await Promise.all([this.unlock(), this.empty(), this._count(), this.#log()]);
        }
        private async empty() {}
        private async _count() {}
        async #log() {}
      }
      return { ...echoing(), providers: [Till] };
    };
    expect((await rejection(boot(till()))).problems).toEqual([
      expect.stringMatching(/would expose (empty, unlock|unlock, empty), which .* under methods/),
    ]);
    const app = await boot(till({ methods: ['pay'] }));
    const home = await app.get(RemoteServices).get().lookup('Till');
    expect((await home.getMetadata()).methods).toEqual(['pay']);
  });

  it('is checked at boot', async () => {
    @Remote()
    @Injectable()
    class Plain {
      async work() {}
    }
    @Remote({ methods: ['wrok', 'getHandle'] })
    @Stateless()
    class Sloppy {
      async work() {}
      async getHandle() {}
    }
    const { problems } = await rejection(boot({ ...echoing(), providers: [Plain, Sloppy] }));
    expect(problems.sort()).toEqual([
      expect.stringContaining('@Remote on Plain has no effect'),
      expect.stringContaining('exposes getHandle'),
      expect.stringContaining('lists wrok'),
    ]);
  });
});

describe('a caller in a transaction', () => {
  it('may call only what would not have joined it', async () => {
    const ran = [];
    @Remote()
    @Stateless()
    class Ledger {}
    const attributes = [
      'Required',
      'RequiresNew',
      'Mandatory',
      'Supports',
      'NotSupported',
      'Never',
    ];
    for (const attribute of attributes) {
      Ledger.prototype[attribute] = async () => void ran.push(attribute);
      Transactional(attribute)(Ledger.prototype, attribute);
    }
    @Injectable()
    class Clerk {
      @Transactional()
      async within(work) {
        return work();
      }
    }
    const { connection } = await serve({
      imports: [
        TransactionsModule.forRoot(),
        SessionModule.forRoot(),
        RemoteModule.forRoot({ service: 'bank' }),
      ],
      providers: [Ledger],
    });
    const app = await boot({
      imports: [
        TransactionsModule.forRoot(),
        RemoteModule.forRoot({ services: { bank: { connection } } }),
      ],
      providers: [Clerk],
    });
    const ledger = await create(app.get(RemoteServices).get('bank'), 'Ledger');

    const codes = await app
      .get(Clerk)
      .within(() =>
        Promise.all(attributes.map((name) => ledger[name]().catch(({ code }) => code))),
      );
    const refused = 'TRANSACTION_NOT_PROPAGATED';
    expect(codes).toEqual([refused, undefined, refused, refused, undefined, refused]);
    expect(ran.sort()).toEqual(['NotSupported', 'RequiresNew']);

    const plain = await create(connect({ service: 'bank', connection }), 'Ledger');
    const error = await rejection(app.get(Clerk).within(() => plain.Required()));
    expect(error.code).toBe(refused);

    await ledger.Required();
    expect(ran).toContain('Required');
    expect(await rejection(ledger.Mandatory())).toBeInstanceOf(TransactionRequiredException);
  });
});

describeOn(['sqlite', 'postgres'], 'references', (db) => {
  async function start() {
    const server = await serve(university({ ...db.options, dropSchema: true }));
    const as = (token) => connect({ connection: server.connection, credential: { token } });
    const ada = as('ada-token');
    return { ...server, as, ada, registrar: await create(ada, 'Registrar') };
  }

  it('to entities come from create and finders, and have identity', async () => {
    const { ada, registrar } = await start();
    const courses = await ada.lookup('CourseHome');
    const art = await courses.create({ code: 'ART', seatsLeft: 3 });
    const law = await courses.create({ code: 'LAW', seatsLeft: 0 });
    expect(await rejection(courses.create({ code: 'ART', seatsLeft: 1 }))).toBeInstanceOf(
      DuplicateKeyException,
    );

    const open = await courses.findOpen(1);
    expect(
      open.map((course) => [
        course.getPrimaryKey(),
        course.isIdentical(art),
        course.isIdentical(law),
      ]),
    ).toEqual([['ART', true, false]]);
    expect(await (await courses.fromHandle(art.getHandle())).seats()).toBe(3);
    expect(await registrar.seatsIn(art)).toBe(3);

    await art.remove();
    await courses.remove(law);
    expect(await rejection(art.seats())).toBeInstanceOf(NoSuchObjectException);
    expect(await rejection(courses.findByPrimaryKey('LAW'))).toBeInstanceOf(
      ObjectNotFoundException,
    );
    expect((await courses.getMetadata()).homeMethods.sort()).toEqual([
      'create',
      'createAll',
      'findByPrimaryKey',
      'findOpen',
      'remove',
    ]);
  });

  it("do not offer an entity's or a home's private methods unasked", async () => {
    @EntityBean()
    @Entity()
    class Safe {
      @PrimaryColumn('int') id!: number;
      opens(guess) {
        return guess === this.combination();
      }
      private combination() {
        return 1234;
      }
    }
    @Remote()
    @Injectable()
    class SafeHome extends EntityHome(Safe) {
      async replace(id) {
        await this.scrap(await this.findByPrimaryKey(id));
      }
      private async scrap(safe) {
        await this.remove(safe);
      }
    }
    const imports = [
      TypeOrmModule.forRoot({ ...db.options, entities: [Safe] }),
      TransactionsModule.forRoot(),
      PersistenceModule.forRoot(),
      RemoteModule.forRoot(),
    ];
    expect((await rejection(boot({ imports, providers: [SafeHome] }))).problems).toEqual([
      expect.stringMatching(/would expose scrap, which .* under homeMethods/),
      expect.stringMatching(/would expose combination, which .* under methods/),
    ]);
  });

  it('to an entity without a remote home do not leave, and the caller learns that the call ran', async () => {
    const { app, registrar, logged } = await start();
    expect(await rejection(registrar.grade(1))).toMatchObject({ code: 'RESULT_LOST' });
    expect(logged.join()).toContain('local reference to Grade');
    expect(await app.get(DataSource).query('SELECT id FROM grade')).toEqual([{ id: 1 }]);
  });

  it('to a conversation give no rights to whoever else holds them', async () => {
    const { ada, as, connection, registrar } = await start();
    const cart = await create(ada, 'CourseCart', 'R1');
    expect(cart.isIdentical(await registrar.hold(cart))).toBe(true);
    expect(cart.isIdentical(await create(ada, 'CourseCart', 'R1'))).toBe(false);
    expect(inspect(cart)).toBe('[remote reference default/CourseCart]');

    const bob = as('bob-token');
    expect(await rejection(bob.fromHandle(cart.getHandle()))).toBeInstanceOf(NoSuchObjectException);
    expect(await rejection((await create(bob, 'Registrar')).hold(cart))).toBeInstanceOf(
      NoSuchObjectException,
    );
    expect(await rejection(create(connect({ connection }), 'CourseCart'))).toBeInstanceOf(
      AccessException,
    );
    const signedOut = await rejection(connect({ connection }).fromHandle(cart.getHandle()));
    expect([signedOut.constructor, signedOut.code]).toEqual([AccessException, 'UNAUTHENTICATED']);
    expect(await rejection(ada.fromHandle(cart.getHandle().slice(0, 40)))).toMatchObject({
      code: 'INVALID_HANDLE',
    });

    await cart.remove();
    expect(await rejection(cart.contents())).toBeInstanceOf(NoSuchObjectException);
  });

  it('to a conversation stay their owner’s when the credential changes under them', async () => {
    const { connection } = await start();
    let token = 'ada-token';
    const cart = await create(
      connect({ connection, credential: () => ({ token }) }),
      'CourseCart',
      'R1',
    );
    token = 'bob-token';
    expect(await rejection(cart.contents())).toBeInstanceOf(NoSuchObjectException);
    expect(await rejection(cart.remove())).toBeInstanceOf(NoSuchObjectException);
  });
});
