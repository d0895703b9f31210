import { describe, expect, it } from '@jest/globals';
import { execFile } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const TIMEOUT_MS = 180_000;
const UPPER = ['session', 'persistence', 'messaging', 'timers', 'remote', 'ql'].map(
  (name) => `@nest-beans/${name}`,
);

async function runWithout(...packages) {
  const hooks = JSON.stringify(new URL('projects/without.mjs', import.meta.url).href);
  const register = `import { register } from 'node:module'; register(${hooks});`;
  const { stdout } = await promisify(execFile)(
    process.execPath,
    [
      `--import=data:text/javascript,${encodeURIComponent(register)}`,
      fileURLToPath(new URL('projects/partial.ts', import.meta.url)),
    ],
    { env: { ...process.env, WITHOUT: [...packages, '@nestjs/typeorm'].join(' ') } },
  );
  return JSON.parse(stdout);
}

describe('a project with only some of the packages', () => {
  it(
    'leaves out those of ours whose peers are missing',
    async () => {
      expect(await runWithout('@nestjs/microservices', 'typeorm', 'better-sqlite3')).toEqual({
        opened: 'gold',
        transaction: 'inTransaction() needs @nest-beans/transactions. Install it, with typeorm.',
        drain:
          'drainMessages() needs @nest-beans/messaging. Install it, with typeorm and @nestjs/microservices.',
      });
    },
    TIMEOUT_MS,
  );

  it(
    'has transactions without the packages above them',
    async () => {
      expect(await runWithout(...UPPER)).toMatchObject({
        opened: 'gold',
        transaction: 'committed',
        drain: 'drainMessages() needs @nest-beans/messaging. Install it.',
      });
    },
    TIMEOUT_MS,
  );

  it(
    'is told to install the SQLite driver',
    async () => {
      expect((await runWithout(...UPPER, 'better-sqlite3')).boot).toMatch(/needs better-sqlite3/);
    },
    TIMEOUT_MS,
  );

  it(
    'hears of a package that is there but lacks a dependency',
    async () => {
      expect((await runWithout('@nest-beans/ql')).boot).toMatch(/Cannot find .*@nest-beans\/ql/);
    },
    TIMEOUT_MS,
  );
});
