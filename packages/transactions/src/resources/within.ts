/** How long a database gets to answer a request to roll back or to stop, before we hang up. */
export const PATIENCE_MS = 2000;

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
