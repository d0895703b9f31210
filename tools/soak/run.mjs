// Runs the soak, and removes all that it made, however it ends. docs/cluster.md has the method.
import { appendFileSync, mkdirSync, openSync } from 'node:fs';
import { join } from 'node:path';
import { readOptions } from './options.mjs';

/** For the boot, the last answers and the last messages. */
const OVERTIME_MS = 600_000;

let options;
try {
  options = readOptions(process.argv.slice(2), process.env);
} catch (error) {
  console.error(error.message);
  process.exit(2);
}

const folder = join(import.meta.dirname, '.data');
const logPath = join(folder, 'soak.log');
mkdirSync(folder, { recursive: true });
const logFile = openSync(logPath, 'w');
const log = (line) => appendFileSync(logFile, `${line}\n`);

const ending = new AbortController();
for (const name of ['SIGINT', 'SIGTERM', 'SIGHUP']) process.on(name, () => ending.abort(name));
setTimeout(() => ending.abort('its time limit'), options.seconds * 1000 + OVERTIME_MS);
// A closed terminal or pipe must not end the soak before it has cleaned up.
for (const stream of [process.stdout, process.stderr])
  stream.on('error', () => ending.abort('SIGPIPE'));

const undoings = [];
let passed = false;
try {
  const { soak } = await import('./soak.mjs'); // needs the build, which wrong options do not
  const defer = (undo) => undoings.unshift(undo);
  passed = await soak(options, { defer, log, signal: ending.signal });
} catch (error) {
  console.error(ending.signal.aborted ? `Stopped by ${ending.signal.reason}.` : error);
}

ending.abort();
for (const undo of undoings) {
  await undo().catch((error) => {
    passed = false;
    console.error('Could not clean up:', error);
  });
}
console.log(`\nThe soak ${passed ? 'passed' : 'did not pass'}. The processes' log is ${logPath}`);
process.exit(passed ? 0 : 1);
