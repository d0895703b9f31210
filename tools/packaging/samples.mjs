import { existsSync, mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join, sep } from 'node:path';
import { manifestOf, root } from './workspaces.mjs';

/** Stores each application of `apps/` as one JSON file, for the application generator. */
export function writeSamples(target) {
  const { compilerOptions } = JSON.parse(readFileSync(join(root, 'tsconfig.base.json'), 'utf8'));
  delete compilerOptions.paths;
  delete compilerOptions.noEmit;

  mkdirSync(target, { recursive: true });
  for (const name of readdirSync(join(root, 'apps'))) {
    const folder = join(root, 'apps', name);
    const sample = { manifest: manifestOf(folder), compilerOptions, files: filesOf(folder) };
    writeFileSync(join(target, `${name}.json`), JSON.stringify(sample));
  }
}

function filesOf(folder) {
  // A binary file fails the build, where a lenient decoder would corrupt it.
  const decoder = new TextDecoder('utf-8', { fatal: true });
  return Object.fromEntries(
    ['src', 'public']
      .filter((part) => existsSync(join(folder, part)))
      .flatMap((part) =>
        readdirSync(join(folder, part), { recursive: true }).map((path) => join(part, path)),
      )
      .filter((path) => statSync(join(folder, path)).isFile())
      .sort()
      .map((path) => [path.replaceAll(sep, '/'), decoder.decode(readFileSync(join(folder, path)))]),
  );
}
