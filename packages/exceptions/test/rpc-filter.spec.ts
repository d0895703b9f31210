import { afterAll, beforeAll, beforeEach, describe, expect, it } from '@jest/globals';
import * as beans from '@nest-beans/exceptions';
import { logSystemException } from '@nest-beans/exceptions/internal';
import { Catch, Controller, Module } from '@nestjs/common';
import { APP_FILTER, NestFactory } from '@nestjs/core';
import {
  ClientProxyFactory,
  EventPattern,
  MessagePattern,
  RpcException,
  Transport,
} from '@nestjs/microservices';
import { eventually, freePort, rejection } from '@test-support';
import { firstValueFrom, throwError } from 'rxjs';
import {
  CourseFullException,
  failures,
  OwnException,
  recordingLogger,
} from './support/failures.js';

@Controller()
class Handlers {
  @MessagePattern('fail')
  async fail(name: string) {
    throw name === 'rpc' ? new RpcException({ reason: 'mine' }) : await failures[name]();
  }
  @EventPattern('happened')
  async happened() {
    throw failures.error();
  }
}

@Catch(OwnException)
class OwnFilter {
  catch() {
    return throwError(() => ({ own: true }));
  }
}

@Module({
  imports: [beans.ExceptionsModule.forRoot()],
  controllers: [Handlers],
  providers: [{ provide: APP_FILTER, useClass: OwnFilter }],
})
class Service {}

describe('the filter on a TCP microservice', () => {
  const logger = recordingLogger();
  let service, client;
  const received = (name: string) => rejection(firstValueFrom(client.send('fail', name)));
  const revived = async (name: string, others?) =>
    beans.reviveException(await received(name), others);

  beforeAll(async () => {
    const connection = {
      transport: Transport.TCP,
      options: { host: '127.0.0.1', port: await freePort() },
    };
    service = await NestFactory.createMicroservice(Service, { ...connection, logger });
    await service.listen();
    client = ClientProxyFactory.create(connection);
  });
  beforeEach(() => void (logger.errors.length = 0));
  afterAll(async () => {
    await client.close();
    await service.close();
  });

  it('gives the client an application exception as its class, with its fields and without its cause', async () => {
    const error = await revived('application');
    expect(error).toBeInstanceOf(CourseFullException);
    expect([error.message, { ...error }, error.cause]).toEqual([
      'CS1 is full',
      { course: 'CS1', seats: 30 },
      undefined,
    ]);
    expect(logger.errors).toEqual([]);
  });

  it('falls back on the nearest class that the client knows', async () => {
    const error = await revived('subclass');
    expect([error.constructor, error.name]).toEqual([
      CourseFullException,
      'WaitingListFullException',
    ]);
    class WaitingListFullException extends Error {}
    expect(await revived('subclass', [WaitingListFullException])).toBeInstanceOf(
      WaitingListFullException,
    );
  });

  it('still answers when JSON cannot hold some of the fields', async () => {
    expect({ ...(await revived('awkward')) }).toEqual({
      course: 'CS1',
      seats: 0,
      total: '100000000000000000000',
      details: { ids: ['1'] },
    });
  });

  it.each([
    ['duplicateKey', beans.DuplicateKeyException, 'DUPLICATE_KEY', false],
    ['denied', beans.AccessException, 'ACCESS_DENIED', false],
    ['gone', beans.NoSuchObjectException, 'NO_SUCH_OBJECT', false],
    ['conflict', beans.RemoteException, 'UPDATE_CONFLICT', false],
    ['mandatory', beans.TransactionRequiredException, 'TRANSACTION_REQUIRED', true],
    ['rolledBack', beans.TransactionRolledbackException, 'TRANSACTION_ROLLED_BACK', true],
    ['unknown', beans.RemoteException, 'OUTCOME_UNKNOWN', true],
    ['error', beans.RemoteException, 'SYSTEM_EXCEPTION', true],
  ])(
    'sends %s as its class of the remote column, with nothing internal',
    async (name, type, code, logs) => {
      const wire = await received(name);
      expect(JSON.stringify(wire)).not.toMatch(/secret|\.ts/);
      const error = beans.reviveException(wire);
      expect([error.constructor, error.code]).toEqual([type, code]);
      expect(logger.errors).toEqual(
        logs ? [expect.stringContaining(`[${error.correlationId}]`)] : [],
      );
    },
  );

  it("lets the calling service log a failure under the called one's id", async () => {
    const error = await revived('error');
    expect(logSystemException(error, 'The gateway')).toBe(error.correlationId);
  });

  it("leaves Nest's own exceptions, and those with a filter of their own, in their own shape", async () => {
    expect(await revived('rpc')).toEqual({ reason: 'mine' });
    expect(await revived('teapot')).toEqual({ brewing: true });
    expect(await revived('own')).toEqual({ own: true });
  });

  it("logs an event handler's failure, which has nobody to tell", async () => {
    client.emit('happened', {});
    await eventually(() => expect(logger.errors).toEqual([expect.stringContaining('secret')]));
  });
});

describe('reviveException', () => {
  it.each([null, 'text', { message: 'x', exception: { version: 2, classes: [], fields: {} } }])(
    'returns %j as it is',
    (value) => {
      expect(beans.reviveException(value)).toBe(value);
    },
  );

  it("never lets a field replace the error's class or cause", () => {
    const fields = JSON.parse(
      '{"__proto__": {"admin": true}, "cause": 1, "constructor": 2, "kept": 3}',
    );
    const error = beans.reviveException({
      message: 'x',
      exception: { version: 1, classes: ['Unheard'], fields },
    });
    expect([error.constructor, error.admin, { ...error }]).toEqual([Error, undefined, { kept: 3 }]);
  });
});
