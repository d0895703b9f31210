import { posix } from 'node:path';
import { GeneratorError } from '../generator.error.js';
import { formattedLike } from './formatting.js';
import { withEntry, type ModuleEntry } from './module-editor.js';
import { upwardsFrom } from './names.js';
import type { Project } from './project.js';

/** The module in a folder or the closest above it. Among several, the one named after its folder. */
export function nearestModule(project: Project, start: string): string {
  for (const folder of upwardsFrom(start, project.folder)) {
    const names = project.draft.files.list(folder).files.filter((one) => /\.module\.ts$/.test(one));
    if (names.length === 0) continue;
    const preferred = [`${posix.basename(folder)}.module.ts`, 'app.module.ts'];
    const name = names.length === 1 ? names[0] : preferred.find((one) => names.includes(one));
    if (name) return posix.join(folder, name);
    throw new GeneratorError(
      'GENERATOR_NO_MODULE',
      `${folder} has several modules: ${names.join(', ')}. Name one with --module, or pass --skip-import.`,
    );
  }
  throw new GeneratorError(
    'GENERATOR_NO_MODULE',
    `There is no *.module.ts in or above ${start}. Name a file with --module, or pass --skip-import.`,
  );
}

/** The module that the application starts from, unless it can only be guessed. */
export function rootModule(project: Project): string | undefined {
  const nested = posix.join(project.sourceRoot, 'app/app.module.ts'); // as Nx lays it out
  if (project.draft.read(nested) !== undefined) return nested;
  try {
    return nearestModule(project, project.sourceRoot);
  } catch (error) {
    if (error instanceof GeneratorError) return undefined;
    throw error;
  }
}

/** Adds entries to the module in a file. */
export async function register(
  project: Project,
  path: string,
  entries: readonly ModuleEntry[],
): Promise<void> {
  const old = project.draft.read(path);
  if (old === undefined) throw new GeneratorError('GENERATOR_NO_MODULE', `There is no ${path}.`);
  const text = entries.reduce((sofar, entry) => withEntry(path, sofar, entry), old);
  if (text === old) return;
  const edited = await formattedLike(project, old, text).catch((cause: Error) => {
    throw new GeneratorError(
      'GENERATOR_CANNOT_REGISTER',
      `Nothing was written. ${path} cannot be read: ${cause.message.split('\n')[0]}`,
      { cause },
    );
  });
  project.draft.edit(path, edited);
}
