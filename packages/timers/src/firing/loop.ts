import { Call } from '@nest-beans/core/internal';
import { messageOf } from '@nest-beans/exceptions/internal';
import { Logger } from '@nestjs/common';

/** Where timers report what went wrong. */
export const logger = new Logger('NestBeans');

const PAUSE_AFTER_FAILURE_MS = 1000;

/** Repeats a job in the background, one round at a time, whatever fails. */
export class Loop {
  /** Whether it has been started and not stopped. */
  active = false;
  private timer: NodeJS.Timeout | undefined;
  private round: Promise<void> | undefined;
  /** When the next round starts, on the monotonic clock. */
  private plannedFor = Infinity;

  private failing = false;

  /**
   * @param job Completes "... failed" in the log.
   * @param work Resolves to the pause before the next round, which must fit a Node timer.
   */
  constructor(
    private readonly job: string,
    private readonly work: () => Promise<number>,
  ) {}

  start(): void {
    this.active = true;
    this.runWithin(0);
  }

  /** Brings the next round forward, unless it comes sooner anyway. */
  runWithin(ms: number): void {
    const time = performance.now() + Math.max(0, ms);
    if (!this.active || time >= this.plannedFor) return;
    this.plannedFor = time;
    if (!this.round) this.arm();
  }

  /** Starts no further round, and resolves when the current one has ended. */
  async stop(): Promise<void> {
    this.active = false;
    clearTimeout(this.timer);
    await this.round;
  }

  private arm(): void {
    clearTimeout(this.timer);
    const pauseMs = Math.max(0, Math.ceil(this.plannedFor - performance.now()));
    this.timer = Call.outside(() => setTimeout(() => void (this.round = this.run()), pauseMs));
  }

  private async run(): Promise<void> {
    this.plannedFor = Infinity;
    try {
      this.runWithin(await this.work());
      this.failing = false;
    } catch (error) {
      if (!this.failing && this.active) {
        logger.warn(`${this.job} failed, and is tried again until it works: ${messageOf(error)}`);
      }
      this.failing = true;
      this.runWithin(PAUSE_AFTER_FAILURE_MS);
    }
    this.round = undefined;
    if (this.active) this.arm();
  }
}
