import { afterEach, jest } from '@jest/globals';
import {
  mkdirSync,
  mkdtempSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { runCommand } from '../../src/command/run-command.js';

export const APP_MODULE = `import { Module } from '@nestjs/common';

@Module({
  imports: [],
  providers: [],
})
export class AppModule {}
`;

export const NEST_12 = {
  type: 'module',
  scripts: { test: 'vitest run' },
  dependencies: { '@nestjs/core': '^12.0.1' },
  devDependencies: { vitest: '^4.1.2' },
};

export const NEST_11 = {
  scripts: { test: 'jest' },
  dependencies: { '@nestjs/core': '^11.0.1' },
  devDependencies: { '@types/jest': '^30.0.0', jest: '^30.0.0' },
};

const roots = [];
afterEach(() => roots.splice(0).forEach((root) => rmSync(root, { recursive: true })));

/** A Nest project in a temporary folder, which is removed after the test. */
export function scratchProject(manifest: object = NEST_12, files = {}) {
  const root = mkdtempSync(join(tmpdir(), 'generators-'));
  roots.push(root);
  const read = (path) => readFileSync(join(root, path), 'utf8');
  const write = (path, text) => {
    mkdirSync(dirname(join(root, path)), { recursive: true });
    writeFileSync(join(root, path), text);
  };
  const initial = {
    'package.json': JSON.stringify(manifest, null, 2),
    'src/app.module.ts': APP_MODULE,
  };
  for (const [path, text] of Object.entries({ ...initial, ...files })) write(path, text);

  async function run(...argv) {
    const spies = ['log', 'error'].map((name) =>
      jest.spyOn(console, name).mockImplementation(() => {}),
    );
    try {
      const code = await runCommand(argv, { cwd: root, samples: join(root, 'samples') });
      return { code, output: spies.flatMap((spy) => spy.mock.calls).join('\n') };
    } finally {
      spies.forEach((spy) => spy.mockRestore());
    }
  }

  return {
    root,
    read,
    write,
    run,
    json: (path) => JSON.parse(read(path)),
    generate: (...argv) => run('generate', ...argv, '--skip-install'),
    /** Every file's text, by path. */
    snapshot: () =>
      Object.fromEntries(
        readdirSync(root, { recursive: true, encoding: 'utf8' })
          .filter((path) => statSync(join(root, path)).isFile())
          .map((path) => [path, read(path)]),
      ),
  };
}
