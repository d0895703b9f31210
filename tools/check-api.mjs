// Compares each built package's public API with its report in api/. With --update, rewrites the reports.
//
//   node tools/check-api.mjs [--update]
import { spawnSync } from 'node:child_process';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, relative } from 'node:path';
import { parseArgs } from 'node:util';
import { apiReports } from './packaging/api-reports.mjs';
import { libraries, root } from './packaging/workspaces.mjs';

const { update } = parseArgs({ options: { update: { type: 'boolean' } } }).values;
const folder = join(root, 'api');

let changed = 0;
for (const [name, report] of apiReports(libraries())) {
  const path = join(folder, `${name}.api.md`);
  if (existsSync(path) && readFileSync(path, 'utf8').replaceAll('\r\n', '\n') === report) continue;
  changed++;
  if (update) {
    mkdirSync(folder, { recursive: true });
    writeFileSync(path, report);
  } else {
    console.error(`The API of ${name} is not what ${relative(root, path)} says:`);
    spawnSync('diff', ['-uN', path, '-'], { input: report, stdio: ['pipe', 2, 2] });
  }
}

if (update) {
  console.log(`${changed} of the reports rewritten.`);
} else if (changed > 0) {
  console.error(
    'A released API may grow, but nothing in it may be removed or narrowed. ' +
      'If this change only adds, run `npm run check:api -- --update` and commit the reports.',
  );
  process.exit(1);
} else {
  console.log('The API is what its reports say.');
}
