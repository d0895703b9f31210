import { afterAll, afterEach, describe, expect, it, jest } from '@jest/globals';
import { freePort, startProcess } from '@test-support';
import {
  existsSync,
  mkdirSync,
  mkdtempSync,
  realpathSync,
  rmSync,
  symlinkSync,
  writeFileSync,
} from 'node:fs';
import { createServer } from 'node:net';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { runCommand } from '../../src/command/run-command.js';
import { filterReport } from '../../src/inspect/filter-report.js';
import { findModuleFile } from '../../src/inspect/module-file.js';

const repository = new URL('../../../../', import.meta.url);
const scratch = realpathSync(mkdtempSync(join(tmpdir(), 'nest-beans-inspect-')));
symlinkSync(fileURLToPath(new URL('node_modules', repository)), join(scratch, 'node_modules'));
writeFileSync(join(scratch, 'package.json'), '{ "type": "module" }');
afterAll(() => rmSync(scratch, { recursive: true, force: true }));
afterEach(() => void jest.restoreAllMocks());

function project(files: Record<string, string>) {
  const folder = mkdtempSync(join(scratch, 'app-'));
  for (const [path, text] of Object.entries(files)) {
    mkdirSync(dirname(join(folder, path)), { recursive: true });
    writeFileSync(join(folder, path), text);
  }
  return folder;
}

/** In a process of its own, since it is left unable to connect. */
async function inspect(folder, args: string[] = [], env = {}) {
  const command = startProcess(new URL('./support/cli.ts', import.meta.url), {
    ...env,
    FOLDER: folder,
    ARGUMENTS: JSON.stringify(args),
  });
  let [stdout, stderr] = ['', ''];
  command.child.stdout!.on('data', (chunk) => (stdout += chunk));
  command.child.stderr!.on('data', (chunk) => (stderr += chunk));
  const { code } = await command.exited;
  return { code, stdout, stderr };
}

const SHOP = `
  import { RolesAllowed, SecurityModule } from '@nest-beans/security';
  import { Module } from '@nestjs/common';
  class Till { async open() {} }
  RolesAllowed('clerk')(Till);
  export class Shop {}
  Module({ imports: [SecurityModule.forRoot()], providers: [Till] })(Shop);
  export class Other {}
  Module({ providers: [] })(Other);`;

describe('nest-beans inspect', () => {
  it('reports on the university without running its entry file or making its database', async () => {
    const folder = project({
      'dist/main.js': `import { UniversityModule } from './root.js';
        throw new Error('The entry file ran.');
        await NestFactory.create(UniversityModule, {});`,
      'dist/root.js': `export * from '${new URL('apps/university/src/university.module.ts', repository)}';`,
    });
    const DATA_DIR = join(folder, 'data');
    const args = ['--json', '--role', 'student', '--bean', 'StudentDesk', '--bean', 'Registrar'];
    const { code, stdout, stderr } = await inspect(folder, args, { DATA_DIR });
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(existsSync(DATA_DIR)).toBe(false);

    const { beans, roles } = JSON.parse(stdout);
    expect(roles).toEqual([{ name: 'student', users: [], groups: [] }]);
    expect(beans.map(({ name }) => name)).toEqual(['Registrar', 'StudentDesk']);
    expect(beans[0].methods.map(({ name }) => name)).not.toContain('enrol');
    expect(beans[1]).toEqual({
      name: 'StudentDesk',
      kind: 'stateless',
      runAs: { role: 'registrar', source: 'class' },
      methods: expect.arrayContaining([
        {
          name: 'drop',
          via: 'local',
          access: { allowed: ['student'], source: 'class' },
          transaction: { attribute: 'Required', source: 'default' },
        },
      ]),
    });
  }, 120_000);

  it('stops the fortune server, which declares its own module, in its folder and before it starts', async () => {
    const check = `import { readFileSync } from 'node:fs'; readFileSync('.env');`;
    const server = `import '${new URL('apps/fortune/src/server.ts', repository)}';`;
    const folder = project({
      'dist/server.js': `import './check.js'; ${server}`,
      'dist/check.js': check,
      '.env': '',
    });
    const { code, stdout, stderr } = await inspect(scratch, [folder]);
    expect({ code, stderr }).toEqual({ code: 0, stderr: '' });
    expect(stdout).toMatch(/getFortune +remote +everybody \(default\)/);
  }, 120_000);

  it('lets an import neither listen, connect, synchronize, print into the report nor hold the process', async () => {
    let connections = 0;
    const server = createServer((socket) => (connections++, socket.destroy()));
    const port = await freePort();
    await new Promise<void>((resolve) => server.listen(port, '127.0.0.1', resolve));
    const folder = project({
      'eager.js': `${SHOP}
        import { connect, createServer } from 'node:net';
        import { DataSource } from 'typeorm';
        console.log('Hello');
        setInterval(() => {}, 1000);
        createServer().listen(0, '127.0.0.1', () => console.log('Listening'));
        connect(${port}, '127.0.0.1').write('PING');
        const database = new URL('./made.sqlite', import.meta.url).pathname;
        await new DataSource({ type: 'better-sqlite3', database, synchronize: true })
          .initialize().catch(() => {});`,
    });
    const { code, stdout, stderr } = await inspect(folder, [
      'eager.js',
      '--export',
      'Shop',
      '--json',
    ]).finally(() => server.close());

    expect(stderr.match(/^Hello|^Listening|open a [a-z ]+/gm)!.sort()).toEqual([
      'Hello',
      'open a connection',
      'open a data source',
      'open a port',
    ]);
    expect(code).toBe(0);
    expect(JSON.parse(stdout).beans[0].name).toBe('Till');
    expect(connections).toBe(0);
    expect(existsSync(join(folder, 'made.sqlite'))).toBe(false);
  }, 120_000);

  it.each([
    ['several modules', SHOP, /^INSPECT_NO_MODULE: .* exports the modules Other, Shop\. Choose/],
    ['no module', 'export const a = 1;', /^INSPECT_NO_MODULE: .* neither exports a Nest module/],
    ['an error', 'throw new Error("No SECRET.");', /^INSPECT_LOAD_FAILED: .* No SECRET\./],
    ['an exit', 'process.exit(0);', /^INSPECT_LOAD_FAILED: .* ended the process/],
  ])(
    'fails, and prints no report, for a file with %s',
    async (_, source, message) => {
      const result = await inspect(project({ 'root.js': source }), ['root.js']);
      expect(result).toEqual({ code: 1, stdout: '', stderr: expect.stringMatching(message) });
    },
    120_000,
  );

  it.each([
    [['--rol', 'x'], 2, "COMMAND_USAGE: Unknown option '--rol'"],
    [['a', 'b'], 2, 'COMMAND_USAGE: Give one path'],
    [[], 1, 'main.js. Build the application first'],
    [['missing.js'], 1, 'INSPECT_NO_MODULE: There is no file'],
    [['src/main.ts/x'], 1, 'INSPECT_NO_MODULE: There is no file'],
    [['src/main.ts'], 1, 'is not JavaScript'],
  ])('refuses %j before it imports anything', async (args, code, message) => {
    const printed = jest.spyOn(console, 'error').mockImplementation(() => {});
    const cwd = project({ 'src/main.ts': '' });
    expect(await runCommand(['inspect', ...args], { cwd, samples: '' })).toBe(code);
    expect(printed.mock.calls).toEqual([[expect.stringContaining(message)]]);
  });

  it('takes a misspelt bean or role for a mistake, and not for an empty answer', () => {
    const report = { beans: [], roles: [{ name: 'clerk', users: [], groups: [] }] };
    expect(() => filterReport(report, { beans: [], roles: ['clerc'] })).toThrow(
      'no role "clerc". It has: clerk.',
    );
    expect(() => filterReport(report, { beans: ['Till'], roles: [] })).toThrow('no bean "Till"');
  });
});

describe('the root module', () => {
  it.each([
    ["import { A, AppModule as Root } from './app.module.js';", 'Root, { cors: true }'],
    ['const app_module_1 = require("./app.module");', 'app_module_1.AppModule'],
    ['const _appmodule = require("./app.module");', '_appmodule.AppModule'],
  ])('is found through %s', (imports, args) => {
    const main = `${imports}\n// NestFactory.create(Old)\nawait core_1.NestFactory.create(${args});`;
    const folder = project({ 'dist/src/main.js': main, 'dist/src/app.module.js': '' });
    expect(findModuleFile(folder)).toEqual({
      path: join(folder, 'dist/src/app.module.js'),
      exportName: 'AppModule',
    });
  });

  it('is left to the entry file of nest-cli.json, if that computes it', () => {
    const folder = project({
      'nest-cli.json': '{ "root": "apps/shop", "entryFile": "start" }',
      'dist/apps/shop/start.js':
        "import { App } from './app.js'; NestFactory.create(App.register());",
    });
    expect(findModuleFile(folder).path).toBe(join(folder, 'dist/apps/shop/start.js'));
  });

  it('must be chosen where the entry file starts several', () => {
    const main = 'NestFactory.create(Web); NestFactory.createMicroservice(Worker, {});';
    expect(() => findModuleFile(project({ 'dist/main.js': main }))).toThrow('starts several');
  });
});
