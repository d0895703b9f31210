import { once } from 'node:events';
import { connect, createServer, type AddressInfo, type Socket } from 'node:net';

/**
 * What happens to a statement. `lose-request` and `lose-reply` cut its connection, before or after
 * the server has it. `swallow` leaves the connection open and silent.
 */
export type Fault = 'lose-request' | 'lose-reply' | 'swallow';

const READY = Buffer.from('Z\0\0\0\x05I');
const FIELDS = 'SFATAL\0C57P01\0Mterminating connection\0\0';
/** What PostgreSQL says to a connection that an administrator ends. */
const FAREWELL = Buffer.from(`E\0\0\0${String.fromCharCode(FIELDS.length + 4)}${FIELDS}`);

/** A loopback TCP proxy in front of a test's own database, which breaks connections on cue. */
export async function startProxy(databaseUrl: string) {
  const url = new URL(databaseUrl);
  const target = { host: url.hostname, port: Number(url.port) };
  const sockets = new Set<Socket>();
  let cue: { pattern: RegExp; fault: Fault; then?: () => void } | undefined;
  let refusing = false;
  let endsNext = false;
  const packets: string[] = [];

  const server = createServer({ noDelay: true }, (client) => {
    if (refusing) return void client.destroy();
    const upstream = connect({ ...target, noDelay: true });
    const isEnded = endsNext;
    endsNext = false;
    let fault: Fault | undefined;
    let then: (() => void) | undefined;
    const cut = () => {
      then?.();
      then = undefined;
      client.destroy();
      upstream.destroy();
    };
    for (const socket of [client, upstream]) {
      sockets.add(socket);
      socket.on('error', cut).on('close', () => sockets.delete(socket) && cut());
    }
    client.on('data', (chunk) => {
      packets.push(chunk.toString('latin1'));
      if (cue?.pattern.test(chunk.toString('latin1'))) {
        ({ fault, then } = cue);
        cue = undefined;
      }
      if (fault === 'lose-request') cut();
      else if (fault !== 'swallow') upstream.write(chunk);
    });
    upstream.on('data', (chunk) => {
      if (fault === 'lose-reply') cut();
      else if (isEnded && chunk.includes(READY)) client.end(Buffer.concat([chunk, FAREWELL]));
      else client.write(chunk);
    });
  }).listen(0, '127.0.0.1');
  await once(server, 'listening');

  url.host = `127.0.0.1:${(server.address() as AddressInfo).port}`;
  const dropAll = () => sockets.forEach((socket) => socket.destroy());
  return {
    url: url.href,
    dropAll,
    /** What the clients have sent, one entry for each read from a socket. */
    packets,
    /** Applies a fault to the next statement that matches. */
    breakAt(pattern: RegExp, fault: Fault, then?: () => void) {
      cue = { pattern, fault, then };
    },
    /** Has PostgreSQL end the next new connection, in the packet that declares it ready. */
    endNextAtBirth() {
      endsNext = true;
    },
    /** Makes the database unreachable, or reachable again. */
    setDown(down: boolean) {
      refusing = down;
      if (down) dropAll();
    },
    async close() {
      dropAll();
      await once(server.close(), 'close');
    },
  };
}
