// Runs the server on a free port, then the client, and exits with the client's code.
import { spawn, type ChildProcess } from 'node:child_process';
import { once } from 'node:events';
import { createServer, type AddressInfo } from 'node:net';
import { extname } from 'node:path';
import { fileURLToPath } from 'node:url';

const probe = createServer().listen(0, '127.0.0.1');
await once(probe, 'listening');
const { port } = probe.address() as AddressInfo;
await once(probe.close(), 'close');

function start(name: string, output: 'pipe' | 'inherit'): ChildProcess {
  const script = fileURLToPath(new URL(name + extname(import.meta.url), import.meta.url));
  const child = spawn(process.execPath, [...process.execArgv, script], {
    env: { ...process.env, PORT: String(port) },
    stdio: ['ignore', output, 'inherit'],
  });
  process.once('exit', () => child.kill());
  return child;
}

// Without a handler, a signal would skip the exit event and leave the server running.
process.once('SIGTERM', () => process.exit(1));

const server = start('server', 'pipe');
server.once('exit', () => process.exit(1));
await new Promise<void>((listening) => {
  server.stdout!.on('data', (text) => String(text).includes('Telling fortunes') && listening());
});

const [code] = (await once(start('client', 'inherit'), 'exit')) as [number | null];
process.exit(code ?? 1);
