// Loaded into each process of the university, so that the soak can look inside without a route.
import { setTimeout as sleep } from 'node:timers/promises';
import pg from 'pg';

const LOOKS = 20;
const LOOK_MS = 25;

const pools = new Set();
const { connect } = pg.Pool.prototype;
pg.Pool.prototype.connect = function (...args) {
  pools.add(this);
  return connect.apply(this, args);
};

process.on('message', async () => {
  const [pool] = pools; // the sample has one
  // Background work borrows connections for a moment. What has leaked is there at every look.
  let [sockets, borrowed] = [Infinity, Infinity];
  for (let look = 0; look < LOOKS; look++) {
    const open = process.getActiveResourcesInfo().filter((kind) => kind === 'TCPSocketWrap');
    sockets = Math.min(sockets, open.length);
    borrowed = Math.min(borrowed, pool.totalCount - pool.idleCount);
    await sleep(LOOK_MS);
  }
  // The second collection takes what the first one's finalizers let go.
  globalThis.gc();
  await sleep(0);
  globalThis.gc();
  const { heapUsed } = process.memoryUsage();
  process.send({ heapUsed, sockets, borrowed, poolSize: pool.options.max });
});

// If the soak itself is killed, its processes must not live on.
process.on('disconnect', () => process.exit(1));
process.channel.unref();
