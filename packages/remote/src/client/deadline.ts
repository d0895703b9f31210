/** What {@link Deadline.race} rejects with. */
export class DeadlinePassed extends Error {}

/** The moment at which a caller stops waiting. */
export class Deadline {
  /** In milliseconds since the epoch, which is how the server is told. */
  readonly at: number;

  constructor(private readonly timeoutMs: number) {
    this.at = Date.now() + timeoutMs;
  }

  /** Settles as the work does, unless the deadline comes first. */
  race<T>(work: T | Promise<T>): Promise<T> {
    let timer: NodeJS.Timeout | undefined;
    const passed = new Promise<never>((_, reject) => {
      const check = (): void => {
        const left = this.at - Date.now();
        // A timer can fire early, and the server must not start a call that was given up.
        if (left > 0) timer = setTimeout(check, Math.min(left, this.timeoutMs));
        else reject(new DeadlinePassed(`Its deadline of ${this.timeoutMs} ms passed.`));
      };
      check();
    });
    return Promise.race([passed, work]).finally(() => clearTimeout(timer));
  }
}
