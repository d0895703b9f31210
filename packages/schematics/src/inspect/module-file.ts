import { readFileSync, statSync, type Stats } from 'node:fs';
import { createRequire } from 'node:module';
import { join, resolve } from 'node:path';
import { InspectError } from './inspect.error.js';

/** The file to import, and the export that is the root module if that is known. */
export interface ModuleFile {
  readonly path: string;
  readonly exportName: string | undefined;
}

const NAME = String.raw`[\p{ID_Continue}$]+`;
const START = new RegExp(
  String.raw`\bNestFactory\s*\.\s*create\w*\(\s*(?:(${NAME})(?:\.(${NAME}))?\s*[,)])?`,
  'gu',
);
const COMMENT_LINE = /^\s*(?:\/\/|\/?\*).*/gm;

/**
 * Finds the root module from a file, or from an application's folder. An entry file is read rather
 * than run, wherever it plainly imports the module that it starts.
 */
export function findModuleFile(cwd: string, given = '.', exportName?: string): ModuleFile {
  const target = resolve(cwd, given);
  const path = statOf(target)?.isDirectory() ? entryIn(target) : target;
  if (!isFile(path)) throw noModule(`There is no file ${path}. Build the application first.`);
  if (!/\.[cm]?js$/.test(path)) {
    throw noModule(`${path} is not JavaScript. Build the application, and name the compiled file.`);
  }
  return (exportName === undefined && startedBy(path)) || { path, exportName };
}

function entryIn(folder: string): string {
  const { entryFile = 'main', root = '', sourceRoot = 'src' } = nestSettings(folder);
  const candidates = [...new Set([entryFile, 'main', 'server', 'app.module'])].flatMap((name) =>
    [root, sourceRoot, ''].map((within) => join(folder, 'dist', within, `${name}.js`)),
  );
  const found = candidates.find(isFile);
  if (found) return found;
  throw noModule(
    `There is no ${candidates[0]}. Build the application first, or give the path of its ` +
      'compiled root module.',
  );
}

function nestSettings(folder: string): { entryFile?: string; root?: string; sourceRoot?: string } {
  const path = join(folder, 'nest-cli.json');
  if (!isFile(path)) return {};
  try {
    return { ...(JSON.parse(readFileSync(path, 'utf8').replace(/^\uFEFF/, '')) as object) };
  } catch (error) {
    throw noModule(`${path} is not valid JSON: ${(error as Error).message}`);
  }
}

/** The module that a file imports and hands to `NestFactory`, as tsc and SWC write that. */
function startedBy(entry: string): ModuleFile | undefined {
  const source = readFileSync(entry, 'utf8').replace(COMMENT_LINE, '');
  const starts = [...source.matchAll(START)];
  const started = new Set(starts.map((start) => start.slice(1).join('.')));
  if (started.size > 1) {
    throw noModule(`${entry} starts several modules. Give the path of the one to inspect.`);
  }
  const [, local, member] = starts[0] ?? [];
  const origin = local === undefined ? undefined : originOf(source, local, member);
  if (!origin?.path.startsWith('.')) return undefined;
  try {
    return { ...origin, path: createRequire(entry).resolve(origin.path) };
  } catch {
    throw noModule(`${entry} imports ${origin.path}, which is not there. Build it again.`);
  }
}

function originOf(source: string, local: string, member?: string): ModuleFile | undefined {
  if (member !== undefined) {
    const required = [...source.matchAll(/(\S+)\s*=\s*require\(["'](.+?)["']\)/g)];
    const path = required.find(([, name]) => name === local)?.[2];
    return path === undefined ? undefined : { path, exportName: member };
  }
  for (const [, list, path] of source.matchAll(/\bimport\s*\{([^}]*)\}\s*from\s*["'](.+?)["']/g)) {
    for (const binding of list!.split(',')) {
      const [exportName, alias = exportName] = binding.trim().split(/\s+as\s+/);
      if (alias === local) return { path: path!, exportName };
    }
  }
  return undefined;
}

/** The folder that the application would be started in. */
export function workingFolder(cwd: string, given = '.'): string {
  const target = resolve(cwd, given);
  return statOf(target)?.isDirectory() ? target : cwd;
}

function isFile(path: string): boolean {
  return statOf(path)?.isFile() ?? false;
}

function statOf(path: string): Stats | undefined {
  try {
    return statSync(path);
  } catch {
    return undefined;
  }
}

function noModule(message: string): InspectError {
  return new InspectError('INSPECT_NO_MODULE', message);
}
