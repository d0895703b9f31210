import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { ExceptionsModule } from '@nest-beans/exceptions';
import { RolesAllowed } from '@nest-beans/security';
import { Conversation, SessionHome, Stateful, type SessionReference } from '@nest-beans/session';
import { Controller, Injectable, Module, Post, UseGuards } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { ExpressAdapter } from '@nestjs/platform-express';
import { FastifyAdapter } from '@nestjs/platform-fastify';
import { modulesFor } from './support.js';

@Stateful()
class Counter {
  count = 0;
  async next() {
    return ++this.count;
  }
}
@Injectable()
class CounterHome extends SessionHome(Counter) {}

@Stateful()
class Diary {
  @RolesAllowed('**')
  onCreate() {}
  async read() {
    return 'dear diary';
  }
}
@Injectable()
class DiaryHome extends SessionHome(Diary) {}

@Stateful({ shareable: true })
@RolesAllowed('**')
class Board {
  async read() {
    return 'notices';
  }
}
@Injectable()
class BoardHome extends SessionHome(Board) {}

class HeaderGuard {
  canActivate(context) {
    const request = context.switchToHttp().getRequest();
    request.user = request.headers['x-user'];
    return true;
  }
}

type Reference = SessionReference<Counter>;

@Controller()
@UseGuards(HeaderGuard)
class CounterController {
  constructor(private readonly home: CounterHome) {}
  @Post('open')
  async open() {
    return (await this.home.create()).getHandle();
  }
  @Post('default')
  byDefault(@Conversation(CounterHome) counter: Reference) {
    return counter.next();
  }
  @Post('either')
  either(
    @Conversation(CounterHome, { cookie: 'counter', header: 'X-Counter' }) counter: Reference,
  ) {
    return counter.next();
  }
  @Post('optional')
  optional(@Conversation(CounterHome, { cookie: 'counter', optional: true }) counter?: Reference) {
    return counter?.next() ?? 'none';
  }
}

@Controller()
@UseGuards(HeaderGuard)
class MembersController {
  constructor(private readonly diaries: DiaryHome) {}
  @Post('diaries')
  async open() {
    return (await this.diaries.create()).getHandle();
  }
  @Post('diary')
  diary(@Conversation(DiaryHome) diary: SessionReference<Diary>) {
    return diary.read();
  }
  @Post('diary-if-any')
  ifAny(@Conversation(DiaryHome, { optional: true }) diary?: SessionReference<Diary>) {
    return diary?.read() ?? 'none';
  }
  @Post('board')
  board(@Conversation(BoardHome) board: SessionReference<Board>) {
    return board.read();
  }
}

describe.each([ExpressAdapter, FastifyAdapter])('@Conversation on %p', (Adapter) => {
  let app;
  let url: string;
  beforeAll(async () => {
    @Module({
      imports: [
        ...modulesFor(undefined, { maxConversationsPerCaller: 1 }),
        ExceptionsModule.forRoot(),
      ],
      controllers: [CounterController, MembersController],
      providers: [CounterHome, DiaryHome, BoardHome],
    })
    class Shop {}
    app = await NestFactory.create(Shop, new Adapter(), { logger: false, abortOnError: false });
    await app.listen(0, '127.0.0.1');
    url = await app.getUrl();
  });
  afterAll(() => app.close());

  async function post(path: string, user: string, headers = {}) {
    const response = await fetch(`${url}/${path}`, {
      method: 'POST',
      headers: { 'x-user': user, ...headers },
    });
    const text = await response.text();
    return response.ok ? text : response.status;
  }

  it('finds the conversation by a header or a cookie', async () => {
    const handle = await post('open', 'ada');
    expect([
      await post('default', 'ada', { 'x-conversation': handle }),
      await post('either', 'ada', { 'x-counter': handle, cookie: 'counter=stale' }),
      await post('either', 'ada', { cookie: `mycounter=1; counter=${handle};theme=%` }),
      await post('optional', 'ada', { cookie: `counter="${handle}"` }),
    ]).toEqual(['1', '2', '3', '4']);
  });

  it("answers 404, or gives nothing, for a handle that is missing, wrong or somebody else's", async () => {
    const handle = await post('open', 'bob');
    for (const [user, cookie] of [
      ['bob', 'a=b'],
      ['bob', 'counter=%E0'],
      ['eve', `counter=${handle}`],
    ]) {
      expect([
        await post('either', user, { cookie }),
        await post('optional', user, { cookie }),
      ]).toEqual([404, 'none']);
    }
  });

  it('answers 401, whatever the handle, if a caller has to sign in to have a conversation', async () => {
    const real = { 'x-conversation': await post('diaries', 'dee') };
    const wrong = { 'x-conversation': 'x'.repeat(43) };
    expect({
      real: await post('diary', '', real),
      wrong: await post('diary', '', wrong),
      shareable: await post('board', '', wrong),
      optional: await post('diary-if-any', '', real),
      needsNoRole: await post('default', '', wrong),
      somebodyElse: await post('diary', 'eve', real),
      owner: await post('diary', 'dee', real),
    }).toEqual({
      real: 401,
      wrong: 401,
      shareable: 401,
      optional: 'none',
      needsNoRole: 404,
      somebodyElse: 404,
      owner: 'dear diary',
    });
  });

  it('answers 400 when the header is the only way, and was left out', async () => {
    expect(await post('default', 'ada')).toBe(400);
  });

  it('answers 429 once a cap is reached', async () => {
    await post('open', 'cy');
    expect(await post('open', 'cy')).toBe(429);
  });
});
