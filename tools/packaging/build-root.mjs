// Builds the `nest-beans` package: every package, and a subpath that re-exports each library.
// It skips the type check and runs in one process, because it runs in users' `npm install`.
import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildWorkspace } from './compile.mjs';
import { libraries, packages, root } from './workspaces.mjs';

for (const { folder } of packages()) buildWorkspace(folder, { check: false });

const dist = join(root, 'dist');
rmSync(dist, { recursive: true, force: true });
mkdirSync(dist);
for (const { name, manifest } of libraries()) {
  for (const extension of ['js', 'd.ts', 'd.cts'])
    writeFileSync(join(dist, `${name}.${extension}`), `export * from '${manifest.name}';\n`);
  writeFileSync(join(dist, `${name}.cjs`), `module.exports = require('${manifest.name}');\n`);
}
