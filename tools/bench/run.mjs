// Installs the peers if need be, compiles the benchmarks against the built packages, and runs them.
import { spawnSync } from 'node:child_process';
import { existsSync, rmSync, statSync } from 'node:fs';

process.chdir(import.meta.dirname);

function run(command) {
  const { status } = spawnSync(command, { stdio: ['ignore', 2, 2], shell: true });
  if (status !== 0) process.exit(status ?? 1);
}

const modifiedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;
if (modifiedAt('node_modules/.package-lock.json') < modifiedAt('package-lock.json')) {
  // Under `npm run`, the environment points npm at the repository's root.
  run('npm ci --prefix . --ignore-scripts --legacy-peer-deps');
}

for (const shared of ['@nestjs', 'typeorm', 'rxjs']) {
  if (existsSync(`node_modules/${shared}`)) {
    console.error(`tools/bench has its own copy of ${shared}. Remove it: the root's must be used.`);
    process.exit(1);
  }
}

rmSync('dist', { recursive: true, force: true });
run('node ../../node_modules/typescript/bin/tsc');
await import('./dist/harness/main.js');
