import { expect, test } from '@jest/globals';
import {
  MessageDriven,
  MessageProducer,
  MessagingClient,
  MessagingServer,
  type Message,
} from '@nest-beans/messaging';
import { RolesAllowed } from '@nest-beans/security';
import { Transactional } from '@nest-beans/transactions';
import {
  Controller,
  Injectable,
  Module,
  SetMetadata,
  UseFilters,
  UseGuards,
  UseInterceptors,
  UsePipes,
  ValidationPipe,
  type CallHandler,
  type ExecutionContext,
  type ModuleMetadata,
} from '@nestjs/common';
import { APP_GUARD, APP_INTERCEPTOR, APP_PIPE, NestFactory, Reflector } from '@nestjs/core';
import { Ctx, EventPattern, Payload } from '@nestjs/microservices';
import { describeOn, gate, rejection, sleep } from '@test-support';
import { IsInt } from 'class-validator';
import { catchError, EMPTY, lastValueFrom, map, of, retry, switchMap, timeout, timer } from 'rxjs';
import { Effects } from './support/effects.js';
import { harness, until } from './support/harness.js';
import { listener } from './support/listener.js';

describeOn(['sqlite'], "Nest's pipeline", (database) => {
  const { boot, imports, adopt } = harness(database);
  const queue = 'work';
  const intercepted = (intercept: (next: CallHandler) => unknown) =>
    UseInterceptors({ intercept: (_: unknown, next: CallHandler) => intercept(next) as never });
  const moduleOf = (metadata: ModuleMetadata) => {
    @Module({ ...metadata, imports: imports({ maxAttempts: 2 }) })
    class Root {}
    return Root;
  };

  test('a bean gets what a business method sent, once that has committed', async () => {
    const confirmed: unknown[] = [];
    @Injectable()
    class Registrar {
      constructor(private readonly messages: MessageProducer) {}
      @Transactional()
      async enrol(rollNumber: string, code: string): Promise<void> {
        await this.messages.send('enrolments', { rollNumber, code });
      }
    }
    @MessageDriven({ queue: 'enrolments' })
    class ConfirmationMailer {
      async onMessage({ body }: Message<{ code: string }>): Promise<void> {
        confirmed.push(body);
      }
    }
    const { app } = await boot([Registrar, ConfirmationMailer]);

    await app.get(Registrar).enrol('R1', 'CS101');

    await until(() => confirmed, [{ rollNumber: 'R1', code: 'CS101' }]);
  });

  test('global enhancers and those on the class and the method run in order', async () => {
    const order: string[] = [];
    const guard = (name: string) => ({ canActivate: () => order.push(`guard ${name}`) > 0 });
    const pipe = (name: string) => ({ transform: (body: string) => `${body} ${name}` });
    const interceptor = (name: string) => ({
      intercept(context: ExecutionContext, next: CallHandler) {
        const where = `${context.getClass().name}.${context.getHandler().name}`;
        order.push(`${name} ${context.getType()} ${where} ${context.switchToRpc().getData()}`);
        return next.handle();
      },
    });
    @MessageDriven({ queue })
    @UseGuards(guard('class'))
    @UsePipes(pipe('class'))
    class Bean {
      @UseInterceptors(interceptor('method'))
      @UsePipes(pipe('method'))
      async onMessage({ body, deliveryCount }: Message<string>) {
        order.push(`${body} ${deliveryCount}`);
      }
    }
    const { producer, settled } = await boot([
      Bean,
      { provide: APP_GUARD, useValue: guard('global') },
      { provide: APP_PIPE, useValue: pipe('global') },
      { provide: APP_INTERCEPTOR, useValue: interceptor('global') },
    ]);

    await producer.send(queue, 'body');
    await settled();

    expect(order).toEqual([
      'guard global',
      'guard class',
      'global rpc Bean.onMessage body',
      'method rpc Bean.onMessage body',
      'body global class method 1',
    ]);
  });

  test('an injected guard reads metadata, can refuse a message, and can name its caller', async () => {
    @Injectable()
    class KeyGuard {
      constructor(private readonly reflector: Reflector) {}
      canActivate(context: ExecutionContext) {
        const message = context.switchToRpc().getContext<Message>();
        Object.assign(message, { user: { name: 'partner', roles: ['clerk'] } });
        return message.properties.key === this.reflector.get('key', context.getHandler());
      }
    }
    @Injectable()
    class Ledger {
      constructor(private readonly effects: Effects) {}
      @RolesAllowed('clerk')
      async post(text: string) {
        await this.effects.write(text);
      }
    }
    @MessageDriven({ queue, maxAttempts: 1 })
    class Bean {
      constructor(private readonly ledger: Ledger) {}
      @UseGuards(KeyGuard)
      @SetMetadata('key', 'open')
      async onMessage({ body }: Message<string>) {
        await this.ledger.post(body);
      }
    }
    const { producer, settled, effects, deadLetters } = await boot([Bean, Ledger]);

    await producer.send(queue, 'admitted', { properties: { key: 'open' } });
    await producer.send(queue, 'refused');
    await settled();

    expect(await effects()).toEqual(['admitted']);
    expect(await deadLetters.list()).toMatchObject([
      {
        cause: {
          code: 'MESSAGE_NOT_ADMITTED',
          message: expect.stringMatching(/^A guard, pipe or interceptor .*getType\(\)/),
          cause: { name: 'ForbiddenException' },
        },
      },
    ]);
  });

  test('@Payload gives a validation pipe its class, and the dead letter says what was wrong', async () => {
    class Order {
      @IsInt() seats!: number;
    }
    const seen: unknown[] = [];
    @MessageDriven({ queue, maxAttempts: 1 })
    class Bean {
      @UsePipes(new ValidationPipe({ transform: true }))
      async onMessage(
        @Payload() order: Order,
        @Payload('seats') seats: number,
        @Ctx() message: Message,
      ) {
        seen.push([order instanceof Order, seats, message.deliveryCount]);
      }
    }
    const { producer, settled, deadLetters } = await boot([Bean]);

    await producer.send(queue, { seats: 2 });
    await producer.send(queue, { seats: 'two' });
    await settled();

    expect(seen).toEqual([[true, 2, 1]]);
    expect(await deadLetters.list()).toMatchObject([
      {
        cause: {
          cause: { name: 'BadRequestException' },
          message: expect.stringContaining('seats must be an integer'),
        },
      },
    ]);
  });

  const failFirst = ({ redelivered }: Message) => redelivered || Promise.reject(new Error('first'));
  const failAfter = (next: CallHandler) => next.handle().pipe(map(() => JSON.parse('{')));
  test.each([
    [
      'hides an error cannot lose the message',
      (next) => next.handle().pipe(catchError(() => of(1))),
      failFirst,
      [1, 2],
      ['m'],
    ],
    ['fails after the commit cannot repeat it', failAfter, undefined, [1], ['m']],
    [
      'times out cannot start a second delivery',
      (next) => next.handle().pipe(timeout(1)),
      () => sleep(100),
      [1],
      ['m'],
    ],
    [
      'calls the bean twice cannot double the effect',
      (next) => failAfter(next).pipe(retry(1)),
      undefined,
      [1, 1],
      ['m'],
    ],
    ['answers by itself acknowledges the message', () => of('cached'), undefined, [], []],
    ['emits nothing acknowledges the message', () => EMPTY, undefined, [], []],
  ] as [string, (next: CallHandler) => unknown, never, number[], string[]][])(
    'an interceptor that %s',
    async (_, intercept, after, counts, expected) => {
      const Bean = listener({ queue }, after, intercepted(intercept));
      const { app, producer, settled, effects, deadLetters } = await boot([Bean]);

      await producer.send(queue, 'm');
      await settled();
      await until(Bean.counts, counts);

      expect([await effects(), await deadLetters.count()]).toEqual([expected, 0]);
      await app.close();
      expect(Bean.counts()).toEqual(counts);
    },
  );

  test("a listener's Observable is part of its transaction", async () => {
    @MessageDriven({ queue })
    class Bean {
      constructor(private readonly effects: Effects) {}
      onMessage(message: Message) {
        return timer(1).pipe(
          switchMap(() => this.effects.write(message.deliveryCount)),
          switchMap(async () => failFirst(message)),
        );
      }
    }
    const { producer, settled, effects } = await boot([Bean]);

    await producer.send(queue, 'm');
    await settled();

    expect(await effects()).toEqual(['2']);
  });

  test('the client joins the transaction even if nobody subscribes, and takes no requests', async () => {
    const { app, inTransaction, settled, effects } = await boot([listener({ queue })]);
    const client = app.get(MessagingClient);

    await inTransaction(async () => void client.emit(queue, 'kept'));
    await rejection(
      inTransaction(() => lastValueFrom(client.emit(queue, 'undone')).then(() => JSON.parse('{'))),
    );
    await settled();

    expect(await effects()).toEqual(['kept']);
    expect((await rejection(lastValueFrom(client.send(queue, 'ask')))).code).toBe('NOT_SUPPORTED');
  });

  test('in a pure worker, two handlers of a pattern commit together, however late one fails', async () => {
    const release = gate();
    const started: number[] = [];
    @Controller()
    @intercepted((next) => next.handle())
    class Events {
      constructor(private readonly effects: Effects) {}
      @EventPattern(queue)
      async quick(@Payload() body: string) {
        await this.effects.write(`quick ${body}`);
      }
      @EventPattern(queue)
      async slow(@Payload() body: string, @Ctx() message: Message) {
        started.push(message.deliveryCount);
        await release.opened;
        await this.effects.write(`slow ${body}`);
        await failFirst(message);
      }
    }
    const app = await NestFactory.createMicroservice(
      moduleOf({ controllers: [Events], providers: [listener({ queue: 'beans' })] }),
      {
        logger: false,
        inject: [MessagingServer],
        useFactory: (strategy) => ({ strategy }),
      } as never,
    );
    await app.listen();
    const { producer, settled, effects } = adopt(app);

    await producer.send('beans', 'bean');
    await producer.send(queue, 'm');
    await until(() => started, [1]);
    release.open();
    await settled();

    expect([started, await effects()]).toEqual([
      [1, 2],
      ['bean', 'quick m', 'slow m'],
    ]);
  });

  test("in a hybrid, no exception filter hides a handler's error from the dead letter", async () => {
    @Controller()
    class Events {
      @EventPattern('translated', MessagingServer.TRANSPORT)
      translated() {
        throw new RangeError('the true cause');
      }
      @EventPattern('swallowed')
      @UseFilters({ catch: () => of('fine') })
      swallowed() {
        throw new RangeError('the true cause');
      }
    }
    const app = await NestFactory.create(moduleOf({ controllers: [Events] }), { logger: false });
    app.connectMicroservice({ strategy: app.get(MessagingServer) }, { inheritAppConfig: true });
    await app.startAllMicroservices();
    await app.init();
    const { producer, settled, deadLetters } = adopt(app);

    await producer.send('translated', 1);
    await producer.send('swallowed', 1);
    await settled();

    const letter = { deliveryCount: 2, cause: { name: 'RangeError', message: 'the true cause' } };
    expect(await deadLetters.list()).toMatchObject([letter, letter]);
  });

  test('an HTTP application needs only the module, and its global guards reach the beans', async () => {
    const Bean = listener({ queue });
    const app = await NestFactory.create(moduleOf({ providers: [Bean] }), { logger: false });
    app.useGlobalGuards({ canActivate: (context) => context.switchToRpc().getData() === 'good' });
    await app.init();
    const { producer, settled, effects, deadLetters } = adopt(app);

    await producer.send(queue, 'good');
    await producer.send(queue, 'bad');
    await settled();

    expect([await effects(), await deadLetters.count()]).toEqual([['good'], 1]);
  });
});
