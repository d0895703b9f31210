import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import { ApplicationException } from '@nest-beans/exceptions';
import { Remote, RemoteModule, WebService } from '@nest-beans/remote';
import { RolesAllowed, SecurityModule } from '@nest-beans/security';
import { SessionModule, Stateless } from '@nest-beans/session';
import { TransactionsModule } from '@nest-beans/transactions';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { TypeOrmModule } from '@nestjs/typeorm';
import { bootApplication, freePort, rejection } from '@test-support';
import { readFileSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import soap from 'soap';
import { DataSource } from 'typeorm';
import { create, harness, tcp } from './fixtures/harness.js';

const { connect } = harness();
const wsdl = fileURLToPath(new URL('./fixtures/fortune.wsdl', import.meta.url));
const received = [];

@ApplicationException({ rollback: true })
class JarFullException extends Error {
  readonly capacity = 12;
  readonly shelf = 'secret';
}

@Remote()
@WebService({ wsdl })
@Stateless()
class FortuneSelector {
  constructor(private readonly database: DataSource) {}

  async getFortune() {
    return 'Fish & <chips>';
  }

  @RolesAllowed('author')
  async addFortune(card, outcome) {
    received.push(card);
    await this.database.query('INSERT INTO fortune VALUES (?)', [card.text]);
    if (outcome === 'full') throw new JarFullException('The <jar> is full');
    if (outcome === 'crash') throw new Error('secret at db:5432');
    return { ...card, undeclared: 'secret' };
  }

  async leaveNote(note) {
    received.push(note);
  }
}

@WebService({ wsdl, port: 'ParrotPort', path: '/parrot' })
@Stateless()
class Parrot {
  async repeat(card, times) {
    return card.text.repeat(times + card.stars);
  }
}

const SOAP_11 = 'http://schemas.xmlsoap.org/soap/envelope/';
const envelope = (body, header = '', uri = SOAP_11) =>
  `<s:Envelope xmlns:s="${uri}" xmlns:f="urn:fortune"><s:Header>${header}</s:Header><s:Body>${body}</s:Body></s:Envelope>`;
const add = (card, outcome = '') =>
  envelope(`<f:AddFortune><card>${card}</card><outcome>${outcome}</outcome></f:AddFortune>`);
const basic = (user, password = 'pass:word') => ({
  authorization: `Basic ${btoa(`${user}:${password}`)}`,
});

describe.each([
  ['Express', ExpressAdapter],
  ['Fastify', FastifyAdapter],
])('a web service on %s', (_, Adapter) => {
  let app, origin, connection;
  const stored = async () =>
    (await app.get(DataSource).query('SELECT text FROM fortune')).map(({ text }) => text);
  async function post(body, headers = {}, path = '/ws/fortune') {
    const response = await fetch(origin + path, {
      method: 'POST',
      body,
      duplex: 'half',
      headers: { 'content-type': 'text/xml', ...headers },
    });
    const text = await response.text();
    return {
      status: response.status,
      headers: response.headers,
      text,
      code: /<code>(.*)<\/code>/.exec(text)?.[1],
    };
  }

  beforeAll(async () => {
    @Module({
      imports: [
        TypeOrmModule.forRoot({ type: 'better-sqlite3', database: ':memory:' }),
        TransactionsModule.forRoot(),
        SecurityModule.forRoot(),
        SessionModule.forRoot(),
        RemoteModule.forRoot({
          maxBytes: 50_000,
          authenticate: ({ username, password }) =>
            password === 'pass:word' ? { name: username, roles: [username] } : undefined,
        }),
      ],
      providers: [FortuneSelector, Parrot],
    })
    class AppModule {}
    app = await NestFactory.create(AppModule, new Adapter(), {
      logger: false,
      abortOnError: false,
      forceCloseConnections: true,
    });
    app.use((request, _response, next) => {
      if (request.headers.cookie === 'session=author') request.user = { id: 1, roles: ['author'] };
      next();
    });
    app.connectMicroservice((connection = tcp(await freePort())));
    await app.setGlobalPrefix('api').listen(0, '127.0.0.1');
    await app.startAllMicroservices();
    origin = await app.getUrl();
    await app.get(DataSource).query('CREATE TABLE fortune (text TEXT)');
  });
  beforeEach(async () => {
    received.length = 0;
    await app.get(DataSource).query('DELETE FROM fortune');
  });
  afterAll(() => app?.close());

  it('gives a plain HTTP client its fortune, in the version of SOAP that it spoke', async () => {
    const old = await post(envelope('<f:getFortune/>'));
    expect([old.status, old.text]).toEqual([200, expect.stringContaining(SOAP_11)]);
    expect(old.text).toMatch(
      /<tns:getFortuneResponse[^>]*><return>Fish &#38; &#60;chips&#62;<\/return>/,
    );

    const uri = 'http://www.w3.org/2003/05/soap-envelope';
    const recent = await post(envelope('<f:getFortune/>', '', uri), {
      'content-type': 'application/soap+xml',
    });
    expect([recent.status, recent.text]).toEqual([200, expect.stringContaining(uri)]);
    expect(await (await fetch(`${origin}/ws/fortune?WSDL`)).text()).toBe(
      readFileSync(wsdl, 'utf8'),
    );
  });

  it('serves the files that its WSDL imports, and no others', async () => {
    const client = await soap.createClientAsync(`${origin}/ws/fortune?wsdl`, {
      endpoint: `${origin}/ws/fortune`,
      wsdl_options: { proxy: false },
    });
    const [result] = await client.getFortuneAsync({}, { proxy: false });
    expect(result).toEqual({ return: 'Fish & <chips>' });
    const statusOf = async (path) => (await fetch(origin + path)).status;
    expect(
      await Promise.all(['/ws/fortune.xsd', '/fortune.xsd', '/ws/harness.ts'].map(statusOf)),
    ).toEqual([200, 200, 404]);
  });

  it('serves a generated client that signs in with a user name token', async () => {
    const client = await soap.createClientAsync(wsdl, { endpoint: `${origin}/ws/fortune` });
    client.setSecurity(
      new soap.WSSecurity('author', 'pass:word', { hasTimeStamp: false, mustUnderstand: true }),
    );
    const card = { attributes: { lang: 'en' }, text: 'Hello', serial: 7, tag: ['a', 'b'] };
    const [result, xml] = await client.AddFortuneAsync({ card }, { proxy: false });
    expect(result).toEqual({ return: card });
    expect(xml).toContain('<return lang="en"><text>Hello</text>');
    expect(await stored()).toEqual(['Hello']);
  });

  it("converts values by the schema's types, and keeps text as text", async () => {
    const text = '<![CDATA[]]><x/><![CDATA[]]>';
    const { text: answer } = await post(
      add(
        `<text>${text.replaceAll('<', '&lt;').replaceAll('>', '&gt;')}</text><stars> 5 </stars><serial>9007199254740993</serial>` +
          '<written>2020-02-29T12:00:00+01:00</written><picture>AQI=</picture><tag>one</tag>',
      ),
      basic('author'),
    );
    expect(received).toEqual([
      {
        text,
        stars: 5,
        serial: 9007199254740993n,
        written: new Date('2020-02-29T11:00:00Z'),
        picture: Buffer.from([1, 2]),
        tag: ['one'],
      },
    ]);
    expect(answer).toContain(
      '<serial>9007199254740993</serial><written>2020-02-29T11:00:00.000Z</written><picture>AQI=</picture>',
    );
    expect(answer).not.toMatch(/<x\/>|secret/);
  });

  it('gives text its attributes only where the schema has some', async () => {
    const price = '<price currency="EUR">0.10</price>';
    const { text } = await post(add(`<text odd="1">x</text>${price}`), basic('author'));
    expect(received).toEqual([
      { text: 'x', price: { $value: '0.10', attributes: { currency: 'EUR' } }, tag: [] },
    ]);
    expect(text).toContain(price);
  });

  it('takes the user that an earlier middleware has established', async () => {
    expect((await post(add('<text>x</text>'), { cookie: 'session=author' })).status).toBe(200);
  });

  it('shares its bean with a remote view in a hybrid application', async () => {
    const selector = await create(connect({ connection }), 'FortuneSelector');
    expect(await selector.getFortune()).toBe('Fish & <chips>');
  });

  it('takes one-way and rpc operations, and other encodings', async () => {
    const note = envelope('<f:Note>Café\r\n<![CDATA[<?xml a?>]]></f:Note>');
    expect((await post(Buffer.from(`\uFEFF${note}`, 'utf16le'))).status).toBe(202);
    await post(Buffer.from(`<?xml version="1.0" encoding="ISO-8859-1"?>${note}`, 'latin1'));
    expect(received).toEqual(['Café\n<?xml a?>', 'Café\n<?xml a?>']);

    const rpc = envelope(
      '<f:repeat><card><text>ha</text><stars>1</stars></card><times>2</times></f:repeat>',
    );
    expect((await post(rpc, {}, '/parrot')).text).toContain(
      '<rpc:repeatResponse xmlns:rpc="urn:fortune"><result>hahaha</result>',
    );
  });

  it('applies permissions to the caller of the request', async () => {
    const anonymous = await post(add('<text>x</text>'));
    expect([anonymous.status, anonymous.headers.get('www-authenticate')]).toEqual([
      401,
      expect.stringMatching(/^Basic/),
    ]);
    expect(await post(add('<text>x</text>'), basic('author', 'wrong'))).toMatchObject({
      status: 401,
      code: 'INVALID_CREDENTIAL',
    });
    expect(await post(add('<text>x</text>'), basic('reader'))).toMatchObject({
      status: 500,
      code: 'ACCESS_DENIED',
    });
    expect(received).toEqual([]);
  });

  it('rolls back, and answers with the declared fault or with nothing internal', async () => {
    const full = await post(add('<text>x</text>', 'full'), basic('author'));
    expect(full.text).toMatch(
      /env:Client.*<detail><tns:JarFullException[^>]*><message>The &#60;jar&#62; is full<\/message><capacity>12</,
    );
    const crash = await post(add('<text>x</text>', 'crash'), basic('author'));
    expect(crash.text).toMatch(/env:Server.*SYSTEM_EXCEPTION.*<correlationId>[\da-f-]{36}</);
    expect(full.text + crash.text).not.toContain('secret');
    expect([received.length, await stored()]).toEqual([2, []]);
  });

  it('refuses what is unfit before any method runs, and goes on', async () => {
    const note = (text) => envelope(`<f:Note>${text}</f:Note>`);
    const unfit = [
      ['DTD_FORBIDDEN', `<!DOCTYPE s [<!ENTITY a "aaaa"><!ENTITY b "&a;&a;">]>${note('&b;')}`],
      ['MALFORMED', note('&nbsp;')],
      ['MALFORMED', note('\0')],
      ['MALFORMED', note('x').slice(0, -5)],
      ['MALFORMED', ''],
      ['MALFORMED', Buffer.from(note('é'), 'latin1')],
      ['MALFORMED', envelope('')],
      ['MALFORMED', add('<__proto__>x</__proto__>')],
      ['MALFORMED', add('<text>x</text><text>y</text>')],
      ['MALFORMED', add('<admin>true</admin>')],
      ['MALFORMED', add('<stars>5 stars</stars>')],
      ['MALFORMED', add('<written>2021-02-30T00:00:00Z</written>')],
      ['TOO_DEEP', note('<a>'.repeat(5000))],
      ['TOO_LARGE', note('x'.repeat(50_000))],
      ['TOO_LARGE', new Blob([note('x'.repeat(50_000))]).stream()],
      ['TOO_LARGE', note(`<a ${'b="" '.repeat(9000)}/>`)],
      ['NO_SUCH_METHOD', envelope('<f:onCreate/>')],
      ['VERSION_MISMATCH', envelope('<f:Note/>', '', 'urn:other')],
      ['MUST_UNDERSTAND', envelope('<f:Note/>', '<f:Transaction s:mustUnderstand="1"/>')],
    ];
    const codes = [];
    for (const [, body] of unfit) codes.push((await post(body, basic('author'))).code);
    expect(codes).toEqual(unfit.map(([code]) => code));
    expect((await post(note('x'), { 'content-type': 'text/plain' })).status).toBe(415);
    expect(received).toEqual([]);
    expect((await post(envelope('<f:getFortune/>'))).status).toBe(200);
  });
});

describe('the boot', () => {
  const metadata = (...providers) => ({
    imports: [SessionModule.forRoot(), RemoteModule.forRoot()],
    providers,
  });

  it('names each operation without a method, and a WSDL that cannot be read', async () => {
    @WebService({ wsdl, port: 'ParrotPort' })
    @Stateless()
    class Mute {}
    @WebService({ wsdl: `${wsdl}.missing` })
    @Stateless()
    class Lost {}
    @Module(metadata(Mute, Lost))
    class AppModule {}
    const app = await NestFactory.create(AppModule, new ExpressAdapter(), {
      logger: false,
      abortOnError: false,
    });
    expect((await rejection(app.init())).problems).toEqual([
      expect.stringContaining('no async business method for the operation repeat'),
      expect.stringContaining('@WebService on Lost cannot serve'),
    ]);
  });

  it('refuses a web service in an application without HTTP', async () => {
    expect((await rejection(bootApplication(metadata(Parrot)))).message).toContain(
      'needs an HTTP server',
    );
  });
});
