interface Job {
  readonly work: () => Promise<unknown>;
  readonly resolve: (result: unknown) => void;
  readonly reject: (error: unknown) => void;
}

/**
 * Runs a connection's statements one at a time. Left to the driver's own queue, a statement behind
 * a deadlock or a ROLLBACK would run outside the transaction and commit by itself.
 */
export class StatementQueue {
  /** Resolves when the job in progress has ended, even after {@link abort}. */
  running: Promise<void> | undefined;
  private current: Job | undefined;
  private readonly jobs: Job[] = [];

  /** Runs `work`, which must not throw at once, after everything added before it. */
  add<T>(work: () => Promise<T>): Promise<T> {
    return new Promise<T>((resolve, reject) => {
      const job = { work, resolve, reject } as Job;
      if (this.current) this.jobs.push(job);
      else this.start(job);
    });
  }

  /** Rejects the job in progress, without waiting for it, and all that wait behind it. */
  abort(error: unknown): void {
    for (const job of [this.current, ...this.jobs.splice(0)]) job?.reject(error);
  }

  private start(job: Job): void {
    this.current = job;
    this.running = job.work().then(
      (result) => this.next(job.resolve, result),
      (error: unknown) => this.next(job.reject, error),
    );
  }

  private next(settle: (value: unknown) => void, value: unknown): void {
    this.running = this.current = undefined;
    settle(value);
    const job = this.jobs.shift();
    if (job) this.start(job);
  }
}
