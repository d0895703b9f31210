/** Doubles with each failure, less up to a quarter at random so that retries spread out. */
export function backoff(failures: number, firstMs: number, longestMs: number): number {
  const full = Math.min(longestMs, firstMs * 2 ** Math.min(failures - 1, 52));
  return Math.ceil(full * (1 - Math.random() / 4));
}

/** Resolves when `work` has settled or the time is up, to whether it settled. Never rejects. */
export function within(ms: number, work: Promise<unknown>): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    const settled = (): void => {
      clearTimeout(timer);
      resolve(true);
    };
    work.then(settled, settled);
  });
}
