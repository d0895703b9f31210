import amqp from 'amqplib';
import { randomBytes } from 'node:crypto';
import pg from 'pg';

const CONNECT_MS = 10_000;
// A broken connection also fails the next request on it, which is where it is reported.
const ignore = () => undefined;
const ownName = () => `beans_soak_${randomBytes(6).toString('hex')}`;

/** Creates a database of the soak's own. `defer` is given what removes it. */
export async function createDatabase(serverUrl, defer) {
  const name = ownName();
  const url = Object.assign(new URL(serverUrl), { pathname: `/${name}` }).href;
  const connect = (connectionString, max) => {
    const pool = new pg.Pool({ connectionString, max, connectionTimeoutMillis: CONNECT_MS });
    defer(() => pool.end());
    return pool.on('error', ignore);
  };
  const server = connect(serverUrl, 1);
  await server.query(`CREATE DATABASE ${name}`);
  defer(() => server.query(`DROP DATABASE ${name} WITH (FORCE)`));
  const own = connect(url, 3);
  const rows = async (text, values) => (await own.query(text, values)).rows;

  return {
    rows,
    /** The address for one process, whose connections are then known by its label. */
    urlFor: (label) => `${url}?application_name=${label}`,
    /** Ends up to `limit` of one process's connections, busy ones first, and returns how many. */
    async dropConnections(label, limit) {
      const ended = await rows(
        `SELECT pg_terminate_backend(pid) AS ended FROM (
           SELECT pid FROM pg_stat_activity WHERE datname = $1 AND application_name = $2
           ORDER BY state = 'idle', query_start DESC LIMIT $3
         ) chosen`,
        [name, label, limit],
      );
      return ended.filter((row) => row.ended).length;
    },
  };
}

/** Creates a queue of the soak's own. `defer` is given what removes it. */
export async function createQueue(url, defer) {
  const name = ownName();
  // A connection for each use, so that one which broke during the run cannot hinder the removal.
  async function onChannel(work) {
    const connection = (await amqp.connect(url, { timeout: CONNECT_MS })).on('error', ignore);
    try {
      return await work((await connection.createChannel()).on('error', ignore));
    } finally {
      await connection.close();
    }
  }
  await onChannel((channel) => channel.assertQueue(name, { durable: true }));
  defer(() => onChannel((channel) => channel.deleteQueue(name)));
  return {
    name,
    url,
    depth: async () => (await onChannel((channel) => channel.checkQueue(name))).messageCount,
  };
}
