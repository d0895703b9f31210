// Writes a set of fixtures with the source as it is: node tools/formats/write.mjs <set>
import { cpSync, existsSync, mkdirSync, mkdtempSync, rmSync } from 'node:fs';
import { register } from 'node:module';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

function refuse(message) {
  console.error(message);
  process.exit(1);
}

const [set = ''] = process.argv.slice(2);
if (!/^[1-9]\d*$/.test(set)) refuse('Give the number of the new set: tools/formats/write.mjs 2');
const target = fileURLToPath(new URL(`fixtures/${set}`, import.meta.url));
if (existsSync(target)) {
  refuse(`Set ${set} exists, and a released set never changes. Write the next one instead.`);
}
const missing = ['TEST_POSTGRES_URL', 'TEST_MARIADB_URL', 'TEST_AMQP_URL'].filter(
  (name) => !process.env[name],
);
if (missing.length > 0) refuse(`Set ${missing.join(', ')}: a set covers every server.`);

register('../test-support/source-loader.mjs', import.meta.url);
const { writeSet } = await import('./src/write-set.ts');
const folder = mkdtempSync(join(tmpdir(), 'nest-beans-formats-'));
try {
  await writeSet(folder);
  mkdirSync(target, { recursive: true });
  cpSync(folder, target, { recursive: true });
} finally {
  rmSync(folder, { recursive: true });
}
console.log(`Wrote set ${set}.`);
