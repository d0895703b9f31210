import { Call } from '@nest-beans/core/internal';
import { messageOf } from '@nest-beans/exceptions/internal';
import { Logger } from '@nestjs/common';
import { setImmediate as nextTurn } from 'node:timers/promises';

export const logger = new Logger('NestBeans');

const FIRST_RETRY_MS = 100;
const LONGEST_RETRY_MS = 5000;
const LONGEST_TIMER_MS = 2 ** 31 - 1;

/** Doubles with each failure, less up to a quarter at random so that retries spread out. */
export function backoff(failures: number, firstMs: number, longestMs: number): number {
  const full = Math.min(longestMs, firstMs * 2 ** Math.min(failures - 1, 52));
  return Math.ceil(full * (1 - Math.random() / 4));
}

/** Resolves when the work has, or when the time is up. */
export async function within(ms: number, work: Promise<unknown>): Promise<void> {
  let timer: NodeJS.Timeout | undefined;
  const overdue = new Promise((resolve) => (timer = setTimeout(resolve, ms)));
  await Promise.race([work, overdue]).finally(() => clearTimeout(timer));
}

/** A background loop. It sleeps between rounds until it is woken, and outlives any failure. */
export class Pump {
  private loop: Promise<void> | undefined;
  private stopped = false;
  private woken = false;
  private failures = 0;
  private interrupt: (() => void) | undefined;

  /**
   * @param job Completes "... failed" in the log.
   * @param round Resolves to the time to sleep.
   */
  constructor(
    private readonly job: string,
    private readonly round: () => Promise<number>,
  ) {}

  start(): void {
    this.loop ??= Call.outside(() => this.run());
  }

  /** Asks for another round as soon as may be. A pause after a failure is not cut short. */
  wake(): void {
    this.woken = true;
    if (this.failures === 0) this.interrupt?.();
  }

  /** Starts no further round, and resolves when the current one has ended. */
  async stop(): Promise<void> {
    this.stopped = true;
    this.interrupt?.();
    await this.loop;
  }

  private async run(): Promise<void> {
    // SQLite answers at once, so without this turn a backlog would shut out all other work.
    for (await nextTurn(); !this.stopped; await nextTurn()) {
      this.woken = false;
      try {
        const pauseMs = await this.round();
        if (this.failures > 0) logger.log(`${this.job} works again.`);
        this.failures = 0;
        if (pauseMs > 0 && !this.woken) await this.sleep(pauseMs);
      } catch (error) {
        if (++this.failures === 1 && !this.stopped) {
          logger.warn(`${this.job} failed, and is retried until it works: ${messageOf(error)}`);
        }
        await this.sleep(backoff(this.failures, FIRST_RETRY_MS, LONGEST_RETRY_MS));
      }
    }
  }

  private async sleep(ms: number): Promise<void> {
    if (this.stopped) return;
    const interrupted = new Promise<void>((resolve) => (this.interrupt = resolve));
    await within(Math.min(ms, LONGEST_TIMER_MS), interrupted);
    this.interrupt = undefined;
  }
}
