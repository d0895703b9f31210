import { jest } from '@jest/globals';
import { execFile } from 'node:child_process';
import {
  mkdtempSync,
  readdirSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';
import { runImport } from '../../../src/importer/import-command.js';

const here = (path: string) => fileURLToPath(new URL(path, import.meta.url));

/** Runs the command, and returns its exit code and what it printed. */
export async function command(...argv: string[]) {
  const spies = [jest.spyOn(console, 'log'), jest.spyOn(console, 'error')].map((spy) =>
    spy.mockImplementation(() => {}),
  );
  try {
    const code = await runImport(argv);
    const [stdout, stderr] = spies.map((spy) => spy.mock.calls.join('\n'));
    return { code, stdout, stderr };
  } finally {
    spies.forEach((spy) => spy.mockRestore());
  }
}

/** A scratch project that has this repository's dependencies. */
export class Project {
  readonly root = realpathSync(mkdtempSync(join(tmpdir(), 'importer-')));

  constructor(type = 'module') {
    writeFileSync(this.path('package.json'), JSON.stringify({ type }));
    symlinkSync(here('../../../../../node_modules'), this.path('node_modules'), 'junction');
  }

  path(...parts: string[]) {
    return join(this.root, ...parts);
  }

  /** Imports a descriptor, given as a path or as XML, into a folder of this name. Returns the report. */
  async import(name: string, descriptor: string, ...flags: string[]) {
    const isXml = descriptor.startsWith('<');
    if (isXml) writeFileSync(this.path(`${name}.xml`), descriptor);
    const file = isXml ? this.path(`${name}.xml`) : descriptor;
    const { code, stdout, stderr } = await command(
      file,
      '--out',
      this.path(name),
      '--json',
      ...flags,
    );
    if (code !== 0) throw new Error(stderr);
    return JSON.parse(stdout);
  }

  /** Compiles all of it as one program, and returns the compiler's complaints. */
  async compile() {
    return (await promisify(execFile)(process.execPath, [here('compile.mjs'), this.root])).stdout;
  }

  /** All that the compiled files of one import export, by name. */
  async load(name: string) {
    const exports = {};
    for (const file of readdirSync(this.path(name), { recursive: true, encoding: 'utf8' })) {
      if (file.endsWith('.js')) Object.assign(exports, await import(this.path(name, file)));
    }
    return exports;
  }

  remove() {
    rmSync(this.root, { recursive: true, force: true });
  }
}

/** The messages of one kind in a report. */
export const notes = (report, kind: string) =>
  report.problems.filter((note) => note.kind === kind).map(({ message }) => message);
