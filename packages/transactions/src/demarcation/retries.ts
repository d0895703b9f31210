import {
  DeadlockException,
  translateDriverError,
  UpdateConflictException,
} from '@nest-beans/exceptions';
import { unwrap } from '@nest-beans/exceptions/internal';
import { setTimeout as sleep } from 'node:timers/promises';

const FIRST_PAUSE_MS = 10;
const LONGEST_PAUSE_MS = 1000;

/** Whether the work failed only because another transaction got in its way. */
export function isTransient(error: unknown): boolean {
  return unwrap(error)
    .map(translateDriverError)
    .some((link) => link instanceof UpdateConflictException || link instanceof DeadlockException);
}

/** Waits longer after each failure, and at random, so that the same callers do not meet again. */
export function backOff(failures: number): Promise<void> {
  return sleep(Math.random() * Math.min(LONGEST_PAUSE_MS, FIRST_PAUSE_MS * 2 ** failures));
}
