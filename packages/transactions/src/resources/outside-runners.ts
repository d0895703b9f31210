import type { Call } from '@nest-beans/core/internal';
import { ConnectionUnavailableException } from '@nest-beans/exceptions';
import type { QueryRunner } from 'typeorm';
import type { Connection } from '../dialects/dialect.js';
import type { Holder, Resource } from './resource.js';

/** An SQLite runner that keeps the connection while TypeORM's own transaction is open on it. */
interface RunnerHolder extends Holder {
  readonly runner: QueryRunner;
}

/** A pooled runner used while transactions of the same caller are suspended. Its wait is bounded. */
export function watchedRunner(
  resource: Resource,
  runner: QueryRunner,
  suspended: readonly Holder[],
  timeoutMs: number,
): QueryRunner {
  const connect = runner.connect.bind(runner);
  let connecting: Promise<unknown> | undefined;
  runner.connect = () =>
    (connecting ??= bounded(resource, resource.watch(suspended, connect), timeoutMs, () => {
      // TypeORM has released the runner meanwhile, which did nothing, as it had no connection.
      void Object.assign(runner, { isReleased: false }).release();
    }));
  return runner;
}

/**
 * An SQLite runner outside our transactions. It takes its turn for each statement, or for the
 * length of a TypeORM transaction, so that it never sees or joins somebody else's.
 *
 * @param scope The frame of the `transaction()` callback that it is made for, if any.
 */
export function queuedRunner(
  resource: Resource,
  scope: Call | undefined,
  timeoutMs: number,
): QueryRunner {
  const enclosing = resource
    .suspendedHolders()
    .find((holder): holder is RunnerHolder => 'runner' in holder);
  // Within the callback of a TypeORM transaction, every repository shares it, as it does without us.
  if (enclosing) {
    return Object.assign(Object.create(enclosing.runner) as QueryRunner, {
      release: async () => {},
    });
  }

  const runner = resource.dialect.createRunner();
  const stock = Object.getPrototypeOf(runner) as QueryRunner;
  let turn: Promise<Connection> | undefined;
  let held: Connection | undefined;
  let users = 0;

  const leave = (): void => {
    if (users > 0 || runner.isTransactionActive) return;
    held?.release();
    turn = held = undefined;
  };
  const inTurn = <A extends unknown[], R>(action: (...args: A) => Promise<R>) =>
    async function (this: QueryRunner, ...args: A): Promise<R> {
      users++;
      try {
        turn ??= bounded(
          resource,
          resource.connect(resource.suspendedHolders()),
          timeoutMs,
          (late) => late.release(),
        );
        held = await turn;
        return await action.apply(this, args);
      } finally {
        users--;
        leave();
      }
    };

  if (scope) {
    const holder: RunnerHolder = { label: 'dataSource.transaction()', runner, holds: () => !!held };
    resource.scopedHolders.set(scope, holder);
  }
  /* eslint-disable @typescript-eslint/unbound-method -- inTurn passes `this` on */
  return Object.assign(runner, {
    query: inTurn(stock.query),
    startTransaction: inTurn(stock.startTransaction),
    commitTransaction: inTurn(stock.commitTransaction),
    rollbackTransaction: inTurn(stock.rollbackTransaction),
    /* eslint-enable @typescript-eslint/unbound-method */
    async release(): Promise<void> {
      await stock.release.call(runner);
      Object.assign(runner, { isTransactionActive: false, transactionDepth: 0 });
      leave();
    },
  });
}

function bounded<T>(
  resource: Resource,
  request: Promise<T>,
  timeoutMs: number,
  giveBack: (late: T) => void,
): Promise<T> {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      request.then(giveBack, () => undefined);
      const message = `No connection to data source ${resource.name} became free in ${timeoutMs} ms.`;
      reject(new ConnectionUnavailableException(message));
    }, timeoutMs);
    request.finally(() => clearTimeout(timer)).then(resolve, reject);
  });
}
