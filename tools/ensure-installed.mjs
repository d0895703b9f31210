// Lets `npm start` and `npm test` be the first command after a clone or a pull.
import { spawnSync } from 'node:child_process';
import { statSync } from 'node:fs';

const modifiedAt = (path) => statSync(path, { throwIfNoEntry: false })?.mtimeMs ?? 0;

// npm writes its own copy of the lockfile last, so an interrupted install counts as missing.
if (modifiedAt('node_modules/.package-lock.json') < modifiedAt('package-lock.json')) {
  const { status } = spawnSync('npm install --include=dev --no-save', {
    stdio: 'inherit',
    shell: true,
  });
  process.exit(status ?? 1);
}
