import { mkdirSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { GeneratorError } from '../generator.error.js';
import type { Change, Files } from '../project/draft.js';

/** The files under a folder. */
export function filesUnder(root: string): Files {
  return {
    read: (path) => unlessMissing(path, () => readFileSync(join(root, path), 'utf8')),
    list(folder) {
      const entries =
        unlessMissing(folder, () => readdirSync(join(root, folder), { withFileTypes: true })) ?? [];
      return {
        files: entries.filter((entry) => entry.isFile()).map(({ name }) => name),
        folders: entries.filter((entry) => entry.isDirectory()).map(({ name }) => name),
      };
    },
  };
}

/** Makes all of the changes or, if one fails, takes back those before it. */
export function applyChanges(root: string, changes: readonly Change[]): void {
  const undo: (() => void)[] = [];
  try {
    for (const { kind, path, text } of changes) {
      const target = join(root, path);
      const newFolder = mkdirSync(dirname(target), { recursive: true });
      if (newFolder) undo.push(() => rmSync(newFolder, { recursive: true }));
      const old = kind === 'update' ? readFileSync(target) : undefined;
      writeFileSync(target, text, { flag: old ? 'w' : 'wx' });
      undo.push(() => (old ? writeFileSync(target, old) : rmSync(target)));
    }
  } catch (cause) {
    undo.reverse().forEach((step) => step());
    throw unwritable((cause as Error).message, cause);
  }
}

function unlessMissing<T>(path: string, read: () => T): T | undefined {
  try {
    return read();
  } catch (cause) {
    if ((cause as NodeJS.ErrnoException).code === 'ENOENT') return undefined;
    throw unwritable(`${path} cannot be used. ${(cause as Error).message}`, cause);
  }
}

function unwritable(reason: string, cause: unknown): GeneratorError {
  return new GeneratorError('FILE_UNWRITABLE', `Nothing was written. ${reason}`, { cause });
}
