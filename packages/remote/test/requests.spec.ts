import { describe, expect, it, jest } from '@jest/globals';
import { AccessException } from '@nest-beans/exceptions';
import { Remote, RemoteClient, RemoteModule, RemoteServices } from '@nest-beans/remote';
import { RunAs, SecurityContext, SecurityModule } from '@nest-beans/security';
import { SessionModule, Stateless } from '@nest-beans/session';
import { UnauthorizedException } from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR } from '@nestjs/core';
import { ClientProxyFactory } from '@nestjs/microservices';
import { closeAfterEach, rejection } from '@test-support';
import { randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { connect as connectSocket } from 'node:net';
import { firstValueFrom, tap } from 'rxjs';
import { signAssertion } from '../src/identity/assertion.js';
import { create, harness } from './fixtures/harness.js';

const { serve, connect, closeLater } = harness();
const boot = closeAfterEach();
const [OLD_KEY, NEW_KEY, OTHER_KEY] = ['a', 'b', 'c'].map((letter) => letter.repeat(32));

async function start(...providers) {
  const ran = [];
  @Remote()
  @Stateless()
  class Mirror {
    constructor(private readonly security: SecurityContext) {}
    onRemove() {}
    async whoAmI() {
      ran.push(this.security.getCallerPrincipal().name);
      return this.security.getCallerPrincipal();
    }
  }
  const server = await serve({
    imports: [
      SessionModule.forRoot(),
      SecurityModule.forRoot({ roleMapping: { dean: { groups: ['staff'] } } }),
      RemoteModule.forRootAsync({
        useFactory: () => ({
          service: 'records',
          trust: { web: { keys: [NEW_KEY, OLD_KEY] }, batch: { keys: [OTHER_KEY] } },
          async authenticate({ token, username, password }) {
            if (token === 'explosive') throw new Error('secret ldap address');
            return password === 'right' ? { name: username, groups: ['staff'] } : undefined;
          },
        }),
      }),
    ],
    providers: [Mirror, ...providers],
  });
  const proxy = closeLater(ClientProxyFactory.create(server.connection));
  /** The code of the answer to a request that no client of ours has checked. */
  const post = async (request) => {
    const { failure } = await firstValueFrom(proxy.send('nest-beans.records', request));
    return failure ? JSON.parse(failure.exception.fields.code) : 'ran';
  };
  const as = (credential) =>
    connect({ service: 'records', connection: server.connection, credential });
  return { ...server, ran, post, as };
}

const target = { service: 'records', home: 'Mirror', kind: 'session', id: '' };
function body(changes = {}, argument = 'null') {
  const call = {
    id: randomUUID(),
    deadline: Date.now() + 600_000,
    inTransaction: false,
    target,
    method: 'whoAmI',
  };
  return JSON.stringify({ ...call, args: ['Array', 'ARGUMENT'], ...changes }).replace(
    '"ARGUMENT"',
    argument,
  );
}
const request = (...args) => ({ version: 1, body: body(...args) });

describe('a request', () => {
  it('that is unfit is refused with its reason, and the server goes on', async () => {
    const { post, ran } = await start();
    const unfit = [
      ['MALFORMED', 'text'],
      ['MALFORMED', { version: 1, body: {} }],
      ['MALFORMED', { version: 1, body: '{"id":' }],
      ['MALFORMED', { version: 1, body: 'null' }],
      ['MALFORMED', request({ deadline: null })],
      ['MALFORMED', request({ args: 'x' })],
      ['UNSUPPORTED_VERSION', { ...request(), version: 2 }],
      ['TOO_LARGE', request({}, `"${'x'.repeat(500_000)}"`)],
      ['TOO_DEEP', request({}, '['.repeat(200_000))],
      ['MALFORMED', request({}, '{"__proto__":{"admin":true}}')],
      ['MALFORMED', request({}, '{"constructor":{"prototype":1}}')],
      ['MALFORMED', request({}, '["Function","return 1"]')],
      ['MALFORMED', request({}, '["Map",1]')],
      ['MALFORMED', request({}, `["BigInt","${'9'.repeat(20_000)}"]`)],
      ['MALFORMED', request({}, '["Float64Array","AA=="]')],
      ['MALFORMED', request({}, '["Date","soon"]')],
      ['MALFORMED', request({}, '["reference",1]')],
      ['UNSUPPORTED_VALUE', request({}, '["instance","Mirror"]')],
      ...['__proto__', 'constructor', 'toString', 'onRemove', 'security'].map((method) => [
        'NO_SUCH_METHOD',
        request({ method }),
      ]),
      ['NAME_NOT_FOUND', request({ target: { ...target, home: '__proto__' } })],
      ['NO_SUCH_OBJECT', request({ target: { ...target, kind: 'entity' } })],
      ['DEADLINE_PASSED', request({ deadline: Date.now() - 1 })],
    ];
    expect(await Promise.all(unfit.map(([, sent]) => post(sent)))).toEqual(
      unfit.map(([code]) => code),
    );
    expect(ran).toEqual([]);
    expect(await post(request())).toBe('ran');
  });

  it('that is delivered twice runs once', async () => {
    const { post, ran } = await start();
    const sent = request();
    expect([await post(sent), await post(sent)]).toEqual(['ran', 'OUTCOME_UNKNOWN']);
    expect(ran).toHaveLength(1);
  });

  it.each(['abc#{}', '5#{{{{{', '99999999999#{'])(
    'in the broken frame %s costs only its own connection',
    async (frame) => {
      const { post, connection } = await start();
      const socket = connectSocket(connection.options.port, '127.0.0.1').resume();
      socket.write(frame);
      await once(socket, 'close');
      expect(await post(request())).toBe('ran');
    },
  );
});

describe('a global enhancer that throws', () => {
  const failing = (error) => () => {
    throw error;
  };

  it('before the call gives the caller its error, and nothing runs', async () => {
    const guard = { canActivate: () => true };
    const { as, ran } = await start({ provide: APP_GUARD, useValue: guard });
    const mirror = await create(as(), 'Mirror');

    guard.canActivate = () => false;
    expect((await rejection(mirror.whoAmI())).message).toBe('Forbidden resource');
    guard.canActivate = failing(new UnauthorizedException());
    expect(await rejection(mirror.whoAmI())).toBeInstanceOf(UnauthorizedException);
    guard.canActivate = failing(new TypeError('secret'));
    const broken = await rejection(mirror.whoAmI());
    expect([broken.code, broken.message.includes('secret')]).toEqual(['SYSTEM_EXCEPTION', false]);
    expect(ran).toEqual([]);
  });

  it('after the call has begun makes its outcome unknown', async () => {
    const intercept = (_, next) => next.handle().pipe(tap(failing(new UnauthorizedException())));
    const { post, ran } = await start({ provide: APP_INTERCEPTOR, useValue: { intercept } });
    expect([await post(request()), ran]).toEqual(['OUTCOME_UNKNOWN', ['anonymous']]);
  });

  it('keeps the call from running later', async () => {
    let proceed;
    const intercept = (_, next) => {
      proceed = () => firstValueFrom(next.handle());
      throw new Error('Timed out');
    };
    const { post, ran } = await start({ provide: APP_INTERCEPTOR, useValue: { intercept } });
    expect(await post(request())).toBe('SYSTEM_EXCEPTION');
    await proceed();
    expect(ran).toEqual([]);
  });
});

describe('the caller', () => {
  const whoAmI = async (service) => (await create(service, 'Mirror')).whoAmI();

  it('is whom the credential belongs to, under the role mapping, or anonymous without one', async () => {
    const { as } = await start();
    expect(await whoAmI(as({ username: 'eve', password: 'right' }))).toEqual({
      name: 'eve',
      roles: ['dean'],
      authenticated: true,
    });
    expect(await whoAmI(as())).toMatchObject({ authenticated: false });
  });

  it('is refused, and not anonymous, if the credential is wrong or cannot be checked', async () => {
    const { as } = await start();
    const wrong = await rejection(whoAmI(as({ username: 'eve', password: 'wrong' })));
    expect(wrong).toBeInstanceOf(AccessException);
    expect(wrong.code).toBe('INVALID_CREDENTIAL');
    const broken = await rejection(whoAmI(as({ token: 'explosive' })));
    expect([broken.code, broken.message.includes('secret')]).toEqual(['SYSTEM_EXCEPTION', false]);
  });

  it('is never whom the request claims', async () => {
    const { post, ran } = await start();
    const caller = { name: 'root', authenticated: true };
    await post({ ...request({ caller }), caller, user: caller });
    expect(
      await post({
        ...request(),
        credential: { password: 'right', username: 'x', roles: ['root'] },
      }),
    ).toBe('INVALID_CREDENTIAL');
    expect(ran).toEqual(['anonymous']);
  });

  it.each([OLD_KEY, NEW_KEY])(
    'travels between services, and so does run-as, under any listed key',
    async (signingKey) => {
      const { connection } = await start();
      @Stateless()
      @RunAs('auditor')
      class Audit {
        constructor(private readonly services: RemoteServices) {}
        async run() {
          return whoAmI(this.services.get('records'));
        }
      }
      const app = await boot({
        imports: [
          SecurityModule.forRoot(),
          SessionModule.forRoot(),
          RemoteModule.forRoot({
            service: 'web',
            services: { records: { connection, signingKey } },
          }),
        ],
        providers: [Audit],
      });
      const mirror = await create(app.get(RemoteServices).get('records'), 'Mirror');
      const as = (name, work) =>
        app.get(SecurityContext).withCaller({ name, roles: ['student'] }, work);
      const callers = await Promise.all([
        as('ada', () => mirror.whoAmI()),
        as('bob', () => mirror.whoAmI()),
        as('ada', () => app.get(Audit).run()),
        mirror.whoAmI(),
      ]);
      expect(callers.map(({ name, roles }) => [name, ...roles].join())).toEqual([
        'ada,student',
        'bob,student',
        'auditor,auditor',
        'anonymous',
      ]);
    },
  );

  it('is not believed on an assertion for another key, issuer, audience, request or time', async () => {
    const { post, ran } = await start();
    const signed = (changes = {}, ageMs = 0) => {
      const sent = request();
      const clock = jest.spyOn(Date, 'now').mockReturnValue(Date.now() - ageMs);
      const parties = { issuer: 'web', audience: 'records', key: NEW_KEY, ...changes };
      const assertion = signAssertion({ name: 'ada', roles: [] }, sent.body, parties);
      clock.mockRestore();
      return { ...sent, assertion };
    };
    const unsigned = signed();
    for (const forged of [
      signed({ key: 'd'.repeat(32) }),
      signed({ key: OTHER_KEY }),
      signed({ audience: 'billing' }),
      signed({}, 70_000),
      signed({}, -600_000),
      { ...signed(), body: body() },
      { ...unsigned, assertion: unsigned.assertion.replace(/[^.]*$/, '') },
      { ...request(), assertion: null },
    ]) {
      expect(await post(forged)).toBe('INVALID_CREDENTIAL');
    }
    await post(signed());
    expect(ran).toEqual(['ada']);
  });
});

describe('options', () => {
  it('with a weak or missing key stop the boot without showing it', async () => {
    const services = {
      a: { connection: {}, signingKey: 'hunter2' },
      b: { connection: {}, signingKey: undefined },
    };
    const error = await rejection(
      boot({ imports: [RemoteModule.forRoot({ services, trust: { web: { keys: [] } } })] }),
    );
    expect(error.problems).toEqual([
      expect.stringContaining('trust.web.keys'),
      expect.stringContaining('services.a.signingKey'),
      expect.stringContaining('services.b.signingKey'),
      expect.stringContaining('Set its service'),
    ]);
    expect(error.message).not.toContain('hunter2');
  });

  it('of a client are checked when it is made', () => {
    expect(() => new RemoteClient({ connection: {}, timeoutMs: 0 })).toThrow('timeoutMs');
    expect(() => new RemoteClient({ connection: {}, credential: 'x' })).toThrow('{ token }');
    expect(() => new RemoteClient({})).toThrow('needs a connection');
  });
});
