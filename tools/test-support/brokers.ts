import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { eventually, freePort } from './timing.js';

/** A broker of a test's own, on loopback, with its data in a temporary folder. */
export interface TestBroker {
  readonly url: string;
  /** Starts it again on the same port and data, and resolves when it takes connections. */
  start(): Promise<void>;
  /** SIGTERM is a clean shutdown. */
  kill(signal?: 'SIGKILL' | 'SIGTERM'): Promise<void>;
  /** Kills it and removes its data. */
  dispose(): Promise<void>;
}

const START_LIMIT_MS = 180_000;
/** Debian's `rabbitmq-server` on the PATH switches to the system's user and data. Its real one is here. */
const FOLDERS = [
  '/usr/lib/rabbitmq/bin',
  ...(process.env.PATH ?? '').split(delimiter),
  '/usr/sbin',
];

/** Runs a command, and kills it when standard input closes: that is, if the test's process dies. */
const GUARDED = 'exec 3<&0; (read _ <&3; kill -KILL 0) >/dev/null 2>&1 & exec "$@" </dev/null 3<&-';

function find(program: string) {
  return FOLDERS.map((folder) => join(folder, program)).find((path) => existsSync(path));
}

/** Whether this machine can start each kind of broker. */
export const installedBrokers = {
  rabbitmq: find('rabbitmq-server') !== undefined,
  nats: find('nats-server') !== undefined,
};

function launch(command: string[], env: Record<string, string>, cwd: string) {
  const child = spawn('/bin/sh', ['-c', GUARDED, 'sh', ...command], {
    cwd,
    env: { PATH: process.env.PATH, LANG: 'C.UTF-8', ...env },
    detached: true, // a process group of its own, so that its helpers go with it
  });
  let output = '';
  child.stdout.on('data', (chunk) => (output += chunk));
  child.stderr.on('data', (chunk) => (output += chunk));
  const exited = once(child, 'exit').then(() => void child.stdin.destroy());
  const ended = () => child.exitCode !== null || child.signalCode !== null;
  return {
    ended,
    output: () => output,
    async kill(signal: NodeJS.Signals) {
      if (!ended()) child.kill(signal);
      await exited;
    },
  };
}

async function accepts(port: number) {
  const socket = connect(port, '127.0.0.1');
  await once(socket, 'connect').finally(() => socket.destroy());
}

async function run(
  folder: string,
  url: string,
  ready: RegExp,
  command: string[],
  env: Record<string, string> = {},
  companion?: ReturnType<typeof launch>,
): Promise<TestBroker> {
  let server: ReturnType<typeof launch> | undefined;
  const broker: TestBroker = {
    url,
    async start() {
      const started = (server = launch(command, env, folder));
      await eventually(async () => {
        if (started.ended()) return;
        if (!ready.test(started.output())) throw new Error(`Not ready:\n${started.output()}`);
        await accepts(Number(new URL(url).port));
      }, START_LIMIT_MS);
      if (started.ended()) throw new Error(`${command[0]} did not start:\n${started.output()}`);
    },
    kill: async (signal = 'SIGKILL') => server?.kill(signal),
    async dispose() {
      await Promise.all([broker.kill(), companion?.kill('SIGKILL')]);
      rmSync(folder, { recursive: true, force: true, maxRetries: 5 });
    },
  };
  await broker.start().catch(async (error) => {
    await broker.dispose();
    throw error;
  });
  return broker;
}

/** Starts NATS with JetStream. `config` is added to its configuration file. */
export async function startNats(config = '') {
  const folder = mkdtempSync(join(tmpdir(), 'nest-beans-nats-'));
  const address = `127.0.0.1:${await freePort()}`;
  const file = join(folder, 'nats.conf');
  writeFileSync(file, `listen: ${address}\njetstream { store_dir: "${folder}" }\n${config}\n`);
  return run(folder, `nats://${address}`, /Server is ready/, [find('nats-server')!, '-c', file]);
}

/** Starts RabbitMQ, with a port mapper of its own. `config` is added to its configuration file. */
export async function startRabbitMq(config = '') {
  const folder = mkdtempSync(join(tmpdir(), 'nest-beans-rabbitmq-'));
  const [port, distribution, mapper] = await Promise.all([freePort(), freePort(), freePort()]);
  const write = (name: string, text: string) => {
    writeFileSync(join(folder, name), text);
    return join(folder, name);
  };
  const env = {
    HOME: folder,
    ERL_EPMD_PORT: String(mapper),
    ERL_EPMD_ADDRESS: '127.0.0.1',
    RABBITMQ_NODENAME: `beans${port}@localhost`,
    RABBITMQ_DIST_PORT: String(distribution),
    RABBITMQ_CONF_ENV_FILE: write('rabbitmq-env.conf', ''),
    RABBITMQ_CONFIG_FILE: write(
      'rabbitmq.conf',
      `listeners.tcp.1 = 127.0.0.1:${port}\n${config}\n`,
    ),
    RABBITMQ_ADVANCED_CONFIG_FILE: write('advanced.config', '[].\n'),
    RABBITMQ_ENABLED_PLUGINS_FILE: write('enabled_plugins', '[].\n'),
    RABBITMQ_MNESIA_BASE: join(folder, 'data'),
    RABBITMQ_LOG_BASE: join(folder, 'log'),
    RABBITMQ_SERVER_ADDITIONAL_ERL_ARGS:
      '+S 1:1 +sbwt none -start_epmd false -kernel inet_dist_use_interface {127,0,0,1}',
    RUNNING_UNDER_SYSTEMD: 'true', // has the script become the server, so that signals reach it
  };
  const portMapper = launch([find('epmd')!], env, folder);
  await eventually(() => accepts(mapper));
  const url = `amqp://guest:guest@127.0.0.1:${port}`;
  return run(
    folder,
    url,
    /Starting broker\.\.\.[^]*completed/,
    [find('rabbitmq-server')!],
    env,
    portMapper,
  );
}
