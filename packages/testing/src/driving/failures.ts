import {
  EJBException,
  IllegalStateException,
  TransactionRolledbackLocalException,
} from '@nest-beans/exceptions';
import { messageOf, unwrap } from '@nest-beans/exceptions/internal';

const WRAPPERS: unknown[] = [EJBException, TransactionRolledbackLocalException];

/** What a handler threw, without the exceptions in which the container wrapped it. */
export function thrownBy(error: unknown): unknown {
  const chain = unwrap(error);
  return chain.find((link) => !WRAPPERS.includes(link?.constructor)) ?? chain.at(-1);
}

/** The container only logs a handler's failure. A test must not pass over it. */
export function refuseFailures<Attempt extends { outcome: string; error?: unknown }>(
  attempts: readonly Attempt[],
  handlerOf: (attempt: Attempt) => string,
): void {
  const [first, ...others] = attempts.filter(({ outcome }) => outcome === 'failed');
  if (!first) return;
  const more = others.length > 0 ? `, the first of ${others.length + 1} failures` : '';
  throw new IllegalStateException(
    `${handlerOf(first)} failed${more}: ${messageOf(first.error)}\nIf the test expects that, ` +
      'pass { allowFailures: true } and look at the result.',
    { code: 'HANDLER_FAILED', cause: first.error },
  );
}
