import * as beans from '@nest-beans/exceptions';
import { HttpException, NotFoundException } from '@nestjs/common';
import { DataSource } from 'typeorm';

@beans.ApplicationException({ status: 409, rollback: true })
export class CourseFullException extends Error {
  constructor(
    readonly course: string,
    readonly seats: number,
  ) {
    super(`${course} is full`, { cause: new Error('secret') });
  }
}
export class WaitingListFullException extends CourseFullException {}
/** The application has a filter of its own for this one. */
export class OwnException extends Error {}

const secret = 'secret: SELECT * FROM account';
const wrapped = (cause: Error) => new beans.EJBException(secret, { cause });

async function duplicateKey() {
  const database = await new DataSource({
    type: 'better-sqlite3',
    database: ':memory:',
  }).initialize();
  await database.query('CREATE TABLE secret (id text PRIMARY KEY)');
  return database
    .query("INSERT INTO secret VALUES ('a'), ('a')")
    .catch((error) => error)
    .finally(() => database.destroy());
}

function awkward() {
  const error = new CourseFullException('CS1', 0);
  const loop = {};
  return Object.assign(error, {
    loop: Object.assign(loop, { loop }),
    total: 10n ** 20n,
    retry: () => undefined,
    details: { original: Object.assign(new Error(), { query: secret }), ids: [1n] },
  });
}

/** What the test handlers throw, by name. */
export const failures = {
  application: () => new CourseFullException('CS1', 30),
  subclass: () => new WaitingListFullException('CS1', 30),
  awkward,
  duplicateKey,
  own: () => new OwnException(),
  notFound: () => new beans.ObjectNotFoundException('No such course'),
  http: () => new NotFoundException('No such page'),
  teapot: () => new HttpException({ brewing: true }, 418),
  error: () => new TypeError(secret),
  text: () => secret,
  nothing: () => null,
  upstream: () => Object.assign(new Error(secret), { statusCode: 401, status: 401 }),
  anonymous: () => new beans.AccessLocalException(secret, { code: 'UNAUTHENTICATED' }),
  denied: () => wrapped(new beans.AccessLocalException(secret)),
  gone: () => new beans.NoSuchEntityException(secret),
  busy: () => new beans.ConcurrentAccessTimeoutException(secret),
  foreignKey: () => new beans.ForeignKeyException(secret),
  conflict: () => wrapped(new beans.UpdateConflictException(secret)),
  deadlock: () => new beans.DeadlockException(secret),
  timeout: () => new beans.TransactionTimeoutException(secret),
  unavailable: () => new beans.ConnectionUnavailableException(secret),
  unknown: () =>
    new beans.OutcomeUnknownException(secret, { cause: new beans.TransactionTimeoutException() }),
  rolledBack: () => new beans.TransactionRolledbackLocalException(secret),
  mandatory: () => new beans.TransactionRequiredLocalException(secret),
};

/** A Nest logger that keeps the text of each error. */
export function recordingLogger() {
  const errors: string[] = [];
  return {
    errors,
    log() {},
    warn() {},
    error: (...parts: unknown[]) => void errors.push(parts.join('\n')),
  };
}
