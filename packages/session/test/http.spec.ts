import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { ExceptionsModule } from '@nest-beans/exceptions';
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

describe.each([ExpressAdapter, FastifyAdapter])('@Conversation on %p', (Adapter) => {
  let app;
  let url: string;
  beforeAll(async () => {
    @Module({
      imports: [
        ...modulesFor(undefined, { maxConversationsPerCaller: 1 }),
        ExceptionsModule.forRoot(),
      ],
      controllers: [CounterController],
      providers: [CounterHome],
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

  it('answers 400 when the header is the only way, and was left out', async () => {
    expect(await post('default', 'ada')).toBe(400);
  });

  it('answers 429 once a cap is reached', async () => {
    await post('open', 'cy');
    expect(await post('open', 'cy')).toBe(429);
  });
});
