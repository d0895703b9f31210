import { existsSync, lstatSync, mkdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import type { ImportStyle } from './code/ts-file.js';
import { ImportError } from './import.error.js';

const LISTED_CONFLICTS = 10;

/** How the project around a folder imports, by its nearest `package.json`. */
export function importStyleFor(out: string): ImportStyle {
  for (let folder = resolve(out); ; folder = dirname(folder)) {
    const path = join(folder, 'package.json');
    if (existsSync(path)) {
      const { type, dependencies, devDependencies } = manifestAt(path);
      const isBundled = 'nest-beans' in { ...dependencies, ...devDependencies };
      return {
        extension: type === 'module' ? '.js' : '',
        scope: isBundled ? 'nest-beans' : '@nest-beans',
      };
    }
    if (dirname(folder) === folder) return { extension: '.js', scope: '@nest-beans' };
  }
}

function manifestAt(path: string): {
  type?: string;
  dependencies?: object;
  devDependencies?: object;
} {
  try {
    return { ...(JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, '')) as object) };
  } catch (cause) {
    const message = `${path} cannot be read, so the form of imports is unknown. ${(cause as Error).message}`;
    throw new ImportError('FILE_UNWRITABLE', message, { cause });
  }
}

/** Writes all of the files or, if one would replace something else, none. Returns those that changed. */
export function writeFiles(
  out: string,
  files: ReadonlyMap<string, string>,
  { force, dryRun }: { force: boolean; dryRun: boolean },
): string[] {
  try {
    const pending = [...files].filter(([path, text]) => !holds(join(out, path), text));
    const paths = pending.map(([path]) => path);
    refuseObstacles(out, paths);
    if (!force) refuseConflicts(out, paths);
    if (dryRun) return paths;

    for (const [path, text] of pending) {
      const target = join(out, path);
      mkdirSync(dirname(target), { recursive: true });
      // Removed rather than written over, so that a link is replaced and not followed.
      if (force) rmSync(target, { force: true });
      writeFileSync(target, text, { flag: 'wx' });
    }
    return paths;
  } catch (cause) {
    if (cause instanceof ImportError) throw cause;
    throw new ImportError(
      'FILE_UNWRITABLE',
      `${out} cannot be written to. ${(cause as Error).message}`,
      { cause },
    );
  }
}

function entryAt(path: string): ReturnType<typeof lstatSync> {
  return lstatSync(path, { throwIfNoEntry: false });
}

function holds(path: string, text: string): boolean {
  return !!entryAt(path)?.isFile() && readFileSync(path, 'utf8').replaceAll('\r\n', '\n') === text;
}

function refuseObstacles(out: string, paths: readonly string[]): void {
  const folders = new Set(paths.map((path) => dirname(path)).filter((folder) => folder !== '.'));
  const obstacle =
    [...folders].find((folder) => entryAt(join(out, folder))?.isDirectory() === false) ??
    paths.find((path) => entryAt(join(out, path))?.isDirectory());
  if (obstacle === undefined) return;
  throw new ImportError(
    'FILE_UNWRITABLE',
    `${join(out, obstacle)} is in the way. Move it, or choose another --out.`,
  );
}

function refuseConflicts(out: string, paths: readonly string[]): void {
  const conflicts = paths.filter((path) => entryAt(join(out, path)));
  if (conflicts.length === 0) return;
  const more =
    conflicts.length > LISTED_CONFLICTS ? ` and ${conflicts.length - LISTED_CONFLICTS} more` : '';
  throw new ImportError(
    'WOULD_OVERWRITE',
    `Nothing was written, because ${out} has other versions of ${conflicts.slice(0, LISTED_CONFLICTS).join(', ')}${more}. ` +
      'Choose another --out, or pass --force to replace them.',
  );
}
