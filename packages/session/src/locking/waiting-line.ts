import { FOREVER } from '../session.options.js';

interface Waiter<Wish, Grant> {
  readonly wish: Wish;
  readonly resolve: (grant: Grant | undefined) => void;
  timer?: NodeJS.Timeout;
}

/** Callers that wait for something, first come first served, each for a limited time. */
export class WaitingLine<Wish, Grant> {
  private readonly waiters = new Set<Waiter<Wish, Grant>>();

  get length(): number {
    return this.waiters.size;
  }

  /** What the first in line is waiting for. */
  get nextWish(): Wish | undefined {
    return this.waiters.values().next().value?.wish;
  }

  /** Resolves to `undefined` if the time runs out first. */
  join(wish: Wish, timeoutMs: number): Promise<Grant | undefined> {
    return new Promise((resolve) => {
      const waiter: Waiter<Wish, Grant> = { wish, resolve };
      this.waiters.add(waiter);
      if (timeoutMs !== FOREVER) waiter.timer = setTimeout(() => this.leave(waiter), timeoutMs);
    });
  }

  /** Serves the first in line. */
  serve(grant: Grant): void {
    const [first] = this.waiters;
    if (first) this.leave(first, grant);
  }

  private leave(waiter: Waiter<Wish, Grant>, grant?: Grant): void {
    this.waiters.delete(waiter);
    clearTimeout(waiter.timer);
    waiter.resolve(grant);
  }
}
