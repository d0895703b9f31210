import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';

export { sleep };

/** A promise that the test settles by hand. */
export function gate<T = void>() {
  let open!: (value: T) => void;
  const opened = new Promise<T>((resolve) => (open = resolve));
  return { open, opened };
}

/** Returns a function whose callers all wait until `parties` of them have arrived. */
export function barrier(parties: number) {
  const { open, opened } = gate();
  return () => {
    if (--parties <= 0) open();
    return opened;
  };
}

/** Repeats a check until it stops throwing. */
export async function eventually<T>(check: () => T | Promise<T>, timeoutMs = 20_000) {
  const deadline = Date.now() + timeoutMs;
  for (;;) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
      await sleep(20);
    }
  }
}

/** What a promise rejects with. Fails the test if it resolves. */
export function rejection(promise: PromiseLike<unknown>) {
  return Promise.resolve(promise).then(
    () => Promise.reject(new Error('Expected a rejection, but the call succeeded.')),
    (error) => error,
  );
}

/** A loopback port that nothing listens on. */
export async function freePort() {
  const server = createServer().listen(0, '127.0.0.1');
  await once(server, 'listening');
  const { port } = server.address() as AddressInfo;
  await once(server.close(), 'close');
  return port;
}
