import { Injectable } from '@nestjs/common';

/** The time as one application's timers see it. */
@Injectable()
export class Clock {
  /** Set while a test moves the time by hand. Nothing then runs in the background. */
  stoppedAt: number | undefined;

  now(): number {
    return this.stoppedAt ?? Date.now();
  }
}
