import { describe, expect, it } from '@jest/globals';
import * as beans from '@nest-beans/exceptions';
import { classify, raisedByContainer } from '@nest-beans/exceptions/internal';
import { BadRequestException } from '@nestjs/common';
import { RpcException } from '@nestjs/microservices';
import { failures } from './support/failures.js';

const {
  ApplicationException,
  EJBException,
  IllegalArgumentException,
  ObjectNotFoundException,
  Throws,
} = beans;

@ApplicationException({ rollback: true })
class A extends Error {}
class B extends A {}
@ApplicationException({ rollback: false, inherited: false })
class C extends B {}
class D extends C {}

describe('an exception that escapes a method', () => {
  it.each([
    ['A', new A(), 'application-rollback'],
    ['B, which inherits from A', new B(), 'application-rollback'],
    ['C, which has its own designation', new C(), 'application'],
    ["D, which C's does not reach", new D(), 'system'],
    ['a standard exception that the method threw', new ObjectNotFoundException(), 'application'],
    [
      'one that the container raised',
      raisedByContainer(new ObjectNotFoundException()),
      'application-rollback',
    ],
    ['an HttpException', new BadRequestException(), 'application-rollback'],
    ['an RpcException', new RpcException('no'), 'application-rollback'],
    ['an Error', new Error(), 'system'],
    ['a string', 'failed', 'system'],
    ['an object with no prototype', Object.create(null), 'system'],
  ])('is classified: %s', (_, error, kind) => {
    expect(classify(error)).toBe(kind);
  });

  it('commits if @Throws lists it, unless its own class asks for a rollback', () => {
    expect(
      classify(raisedByContainer(new ObjectNotFoundException()), [beans.FinderException]),
    ).toBe('application');
    expect(classify(new A(), [A])).toBe('application-rollback');
  });

  it("stays a system exception under @Throws(Error) if it is the container's own", () => {
    expect(classify(new beans.TransactionTimeoutException(), [Error])).toBe('system');
    expect(classify(new beans.RemoteException(), [Error])).toBe('system');
  });

  it("follows the deployer's designation before the decorator's", () => {
    const overrides = new Map([
      ['A', { rollback: false }],
      ['RangeError', {}],
    ]);
    expect([new B(), new RangeError()].map((error) => classify(error, [], overrides))).toEqual([
      'application',
      'application',
    ]);
  });
});

describe('the decorators', () => {
  it.each([
    [
      'a system exception as an application exception',
      () => ApplicationException()(class Mine extends EJBException {}),
    ],
    [
      'a status that is no error',
      () => ApplicationException({ status: 200 })(class extends Error {}),
    ],
    ['a misspelt option', () => ApplicationException({ rollBack: true })(class extends Error {})],
    ['a system exception in @Throws', () => Throws(beans.RemoteException)({}, 'method', {})],
    ['a class that is not loaded yet in @Throws', () => Throws(undefined)({}, 'method', {})],
  ])('refuse %s', (_, decorate) => {
    expect(decorate).toThrow(IllegalArgumentException);
  });
});

describe('translateDriverError', () => {
  it("understands TypeORM's error and the driver's own, and quotes neither", async () => {
    const error = await failures.duplicateKey();
    for (const portable of [error, error.driverError].map(beans.translateDriverError)) {
      expect(portable).toBeInstanceOf(beans.DuplicateKeyException);
      expect(portable.cause).toBe(error.driverError);
      expect(portable.message).not.toContain('secret');
    }
  });

  it.each([
    ['SELECT 1', { code: 'ECONNRESET' }, 'CONNECTION_UNAVAILABLE'],
    ['SELECT 1; ', { code: 'ECONNRESET' }, 'CONNECTION_UNAVAILABLE'],
    ['BEGIN', { code: 'ECONNRESET' }, 'CONNECTION_UNAVAILABLE'],
    ['DELETE FROM note', { code: 'ECONNRESET' }, 'OUTCOME_UNKNOWN'],
    ['SELECT 1;\nDELETE FROM note', { code: 'ECONNRESET' }, 'OUTCOME_UNKNOWN'],
    ['SELECT * INTO copy FROM note', { code: 'ECONNRESET' }, 'OUTCOME_UNKNOWN'],
    ['SET STATEMENT sql_mode=0 FOR DELETE FROM note', { code: 'ECONNRESET' }, 'OUTCOME_UNKNOWN'],
    ['DELETE FROM note', { severity: 'FATAL', code: '57P01' }, 'OUTCOME_UNKNOWN'],
    [
      'DELETE FROM note',
      { message: 'Client has encountered a connection error and is not queryable' },
      'CONNECTION_UNAVAILABLE',
    ],
  ])('takes %s that failed with %j for %s', (query, driverError, code) => {
    expect(beans.translateDriverError({ query, driverError })).toMatchObject({ code });
  });

  it("leaves the error of a socket that may not be the database's", () => {
    const error = Object.assign(new Error('read ECONNRESET'), { code: 'ECONNRESET' });
    expect(beans.translateDriverError(error)).toBe(error);
  });

  it.each([undefined, 'text', Object.assign(new Error(), { code: '23505' }), { errno: 1062 }])(
    'returns %j as it is',
    (value) => {
      expect(beans.translateDriverError(value)).toBe(value);
    },
  );
});
