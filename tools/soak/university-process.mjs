import { fork } from 'node:child_process';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { createInterface } from 'node:readline';
import { text } from 'node:stream/consumers';

const MAIN = new URL('../../apps/university/dist/main.js', import.meta.url);
const PROBE = new URL('probe.mjs', import.meta.url);
const BOOT_MS = 120_000;
/** Twice the limit of a transaction. Whatever takes longer has hung. */
const PATIENCE_MS = 60_000;

/** One process of the built sample, which can be ended and started again. */
export class UniversityProcess {
  /** Whether clients may send to it, as a load balancer would see it. */
  ready = false;
  /** Names the current process in the log, and its connections in the database. */
  label;
  #starts = 0;
  #agent = new Agent({ keepAlive: true, timeout: 2000 });
  #child;
  #exited;
  #url;

  constructor(name, { database, queue, log, ledger }) {
    Object.assign(this, { name, database, queue, log, ledger });
  }

  async start() {
    const label = (this.label = `${this.name}-${++this.#starts}`);
    const child = (this.#child = fork(MAIN, {
      execArgv: ['--expose-gc', '--import', PROBE.href],
      env: {
        NO_COLOR: '1',
        PORT: '0',
        DATABASE_URL: this.database.urlFor(label),
        PGPASSWORD: process.env.PGPASSWORD,
        PGUSER: process.env.PGUSER ?? process.env.USER,
        BROKER_URL: this.queue.url,
        ENROLMENT_QUEUE: this.queue.name,
      },
      stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
      detached: true, // Ctrl-C is for the soak, which then ends its processes in order
    }));
    this.#exited = once(child, 'close').then(([code, signal]) => {
      if (this.ready) this.ledger.surprises.push(`${label} ended by itself (${signal ?? code}).`);
      this.ready = false;
    });
    const listening = new Promise((resolve) => {
      for (const input of [child.stdout, child.stderr]) {
        createInterface({ input }).on('line', (line) => {
          this.log(`${label} ${line}`);
          const [, url] = /University is at (\S+)/.exec(line) ?? [];
          if (url) resolve(url);
        });
      }
    });
    const tooSlow = setTimeout(() => child.kill('SIGKILL'), BOOT_MS);
    this.#url = await Promise.race([listening, this.#exited]).finally(() => clearTimeout(tooSlow));
    if (!this.#url) throw new Error(`${label} did not start.`);
    this.ready = true;
  }

  async stop(signal) {
    this.ready = false;
    this.#child?.kill(signal);
    const tooSlow = setTimeout(() => {
      this.ledger.surprises.push(`${this.label} did not end on ${signal}.`);
      this.#child.kill('SIGKILL');
    }, PATIENCE_MS);
    await this.#exited;
    clearTimeout(tooSlow);
  }

  /** Resolves to the answer's `status` and `body`, or to the `error` that came instead. */
  async send(method, path, headers, body) {
    const outgoing = request(`${this.#url}/api/${path}`, {
      method,
      agent: this.#agent,
      headers: { ...headers, ...(body && { 'Content-Type': 'application/json' }) },
    });
    const tooSlow = setTimeout(() => {
      this.ledger.surprises.push(`${this.label} never answered ${method} ${path}.`);
      outgoing.destroy();
    }, PATIENCE_MS);
    outgoing.on('error', () => undefined); // once the answer has begun, reading it fails too
    try {
      const [answer] = await once(outgoing.end(JSON.stringify(body)), 'response');
      const [status, content] = [answer.statusCode, await text(answer)];
      if (/json/.test(answer.headers['content-type'])) return { status, body: JSON.parse(content) };
      // Nest turns requests away in plain text while it shuts down.
      return { status, body: status === 503 && !this.ready ? { code: 'CLOSING' } : { content } };
    } catch (error) {
      return { error };
    } finally {
      clearTimeout(tooSlow);
    }
  }

  /** Its heap and connections. Call it while no request is under way. */
  async measure() {
    if (!this.ready) throw new Error(`${this.label} has ended, and cannot be measured.`);
    this.#agent.destroy();
    this.#child.send('measure');
    const [sample] = await once(this.#child, 'message', {
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    return sample;
  }
}
