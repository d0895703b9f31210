import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** The checkout. */
export const root = fileURLToPath(new URL('../..', import.meta.url));

/** The package.json of a folder. */
export const manifestOf = (folder) =>
  JSON.parse(readFileSync(join(folder, 'package.json'), 'utf8'));

/** The packages that are published, each after those that it needs. */
export function packages() {
  const all = readdirSync(join(root, 'packages'))
    .map((name) => ({ name, folder: join(root, 'packages', name) }))
    .filter(({ folder }) => existsSync(join(folder, 'package.json')))
    .map((found) => ({ ...found, manifest: manifestOf(found.folder) }));
  const ordered = new Set();
  const visit = (one) => {
    if (ordered.has(one)) return;
    const needs = { ...one.manifest.dependencies, ...one.manifest.peerDependencies };
    all.filter(({ manifest }) => manifest.name in needs).forEach(visit);
    ordered.add(one);
  };
  all.forEach(visit);
  return [...ordered];
}

/** The packages that applications import: all but the generators. */
export const libraries = () => packages().filter(({ manifest }) => !manifest.schematics);
