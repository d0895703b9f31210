import { execFileSync, spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, mkdtempSync, realpathSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { delimiter, join } from 'node:path';
import { stripVTControlCharacters } from 'node:util';
import { manifestOf, packages, root } from '../packaging/workspaces.mjs';
import { serveTarballs } from './registry.mjs';

const SQLITE = join(root, 'node_modules/better-sqlite3');

/** A temporary folder, and commands that run with nothing of the checkout in their environment. */
export class Scratch {
  folder = realpathSync(mkdtempSync(join(tmpdir(), 'nest-beans-install-')));
  #npmrc;

  env = {
    ...Object.fromEntries(Object.entries(process.env).filter(([name]) => !isFromNpmRun(name))),
    PATH: process.env.PATH.split(delimiter)
      .filter((folder) => !folder.includes(join('node_modules', '.bin')))
      .join(delimiter),
    NO_COLOR: '1',
    NX_DAEMON: 'false',
    npm_config_audit: 'false',
    npm_config_fund: 'false',
    npm_config_prefer_offline: 'true',
    npm_config_better_sqlite3_local_prebuilds: this.#offerSqliteBinary(),
  };

  /** Makes a folder, and returns its path. */
  make(name) {
    mkdirSync(join(this.folder, name), { recursive: true });
    return join(this.folder, name);
  }

  /** Runs a command, and resolves to what it printed. If it fails, the error has that text. */
  async run(cwd, command, ...args) {
    const start = Date.now();
    const child = spawn(command, args, { cwd, env: this.env, stdio: ['ignore', 'pipe', 'pipe'] });
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output += text));
    const [code] = await once(child, 'close');
    const line = [command, ...args].join(' ').replaceAll(this.folder, '…').slice(0, 100);
    if (code !== 0) throw new Error(`${line} failed in ${cwd}:\n${output}`);
    console.log(`${String(Math.round((Date.now() - start) / 1000)).padStart(4)} s  ${line}`);
    return stripVTControlCharacters(output);
  }

  /** Packs the packages once, and resolves to the `.npmrc` under which npm installs them. */
  npmrc() {
    return (this.#npmrc ??= this.#pack().then(serveTarballs));
  }

  remove() {
    rmSync(this.folder, { recursive: true, force: true });
  }

  async #pack() {
    const target = this.make('tarballs');
    await this.run(root, 'npm', 'pack', '-w', 'packages', '--pack-destination', target);
    return packages().map(({ name, manifest }) => {
      const file = join(target, `nest-beans-${name}-${manifest.version}.tgz`);
      const listed = execFileSync('tar', ['-tzf', file], { encoding: 'utf8' }).split('\n');
      for (const wanted of ['LICENSE', 'README.md', 'dist/cjs/package.json'])
        if (!listed.includes(`package/${wanted}`)) throw new Error(`${file} has no ${wanted}`);
      return { manifest, file };
    });
  }

  /** Its installer takes a binary of the right version from this folder, and compiles otherwise. */
  #offerSqliteBinary() {
    const folder = this.make('prebuilds');
    const binary = 'build/Release/better_sqlite3.node';
    const target = `node-v${process.versions.modules}-${process.platform}-${process.arch}`;
    const archive = join(folder, `better-sqlite3-v${manifestOf(SQLITE).version}-${target}.tar.gz`);
    if (existsSync(join(SQLITE, binary)))
      execFileSync('tar', ['-czf', archive, '-C', SQLITE, binary]);
    return folder;
  }
}

/** What `npm run` sets to describe the checkout. Settings such as the registry stay. */
function isFromNpmRun(name) {
  return /^(INIT_CWD|npm_(package_|lifecycle_|command|config_(local_)?prefix))/.test(name);
}
