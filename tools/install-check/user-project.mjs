import assert from 'node:assert/strict';
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { createServer } from 'node:net';
import { join } from 'node:path';
import { setTimeout } from 'node:timers/promises';
import { manifestOf } from '../packaging/workspaces.mjs';

const START_TIMEOUT_MS = 180_000;

/** A project outside the checkout. */
export class UserProject {
  constructor(scratch, folder) {
    this.scratch = scratch;
    this.folder = folder;
  }

  /** A project as `nest new` writes it, with nothing installed yet. */
  static async fromNestNew(scratch, name, major) {
    const flags = ['--skip-install', '--skip-git', '--package-manager=npm'];
    if (major >= 12) flags.push('--no-observe', '--skip-skills');
    await scratch.run(scratch.folder, 'npx', '-y', `@nestjs/cli@${major}`, 'new', name, ...flags);
    return new UserProject(scratch, join(scratch.folder, name));
  }

  /** A project that has only a package.json. */
  static empty(scratch, name) {
    const project = new UserProject(scratch, scratch.make(name));
    project.write('package.json', JSON.stringify({ name, private: true }));
    return project;
  }

  run(command, ...args) {
    return this.scratch.run(this.folder, command, ...args);
  }

  /** Runs a program that the project has installed. */
  bin(name, ...args) {
    return this.run(`node_modules/.bin/${name}`, ...args);
  }

  has(path) {
    return existsSync(join(this.folder, path));
  }

  read(path) {
    return readFileSync(join(this.folder, path), 'utf8');
  }

  write(path, text) {
    writeFileSync(join(this.folder, path), text);
  }

  remove(path) {
    rmSync(join(this.folder, path));
  }

  versionOf(name) {
    return manifestOf(join(this.folder, 'node_modules', name)).version;
  }

  /** Installs what package.json lists, and any more, with our packages from their tarballs. */
  async install(...more) {
    this.write('.npmrc', await this.scratch.npmrc());
    await this.run('npm', 'install', ...more);
  }

  /** Runs the project's tests, and checks that every spec file under src was among them. */
  async test() {
    const names = readdirSync(join(this.folder, 'src'), { recursive: true });
    const count = names.filter((name) => name.endsWith('.spec.ts')).length;
    const output = await this.run('npm', 'test');
    assert.match(output, new RegExp(`Test (Suites:|Files)\\s+${count} passed`));
    console.log(`        ${/Tests:?\s+\d+ passed/.exec(output)[0]}, in ${count} files`);
  }

  /** Starts the built application on a free port, and passes its address to `use`. */
  async serve(use) {
    const probe = createServer().listen(0, '127.0.0.1');
    await once(probe, 'listening');
    const { port } = probe.address();
    await once(probe.close(), 'close');

    const env = { ...this.scratch.env, PORT: String(port) };
    for (const name of ['DATABASE_URL', 'BROKER_URL', 'DATA_DIR', 'NODE_ENV']) delete env[name];
    const child = spawn(process.execPath, ['dist/main.js'], { cwd: this.folder, env });
    const closed = once(child, 'close');
    let output = '';
    for (const stream of [child.stdout, child.stderr])
      stream.on('data', (text) => (output += text));

    const url = `http://127.0.0.1:${port}`;
    try {
      const deadline = Date.now() + START_TIMEOUT_MS;
      while (!(await fetch(url).catch(() => undefined))) {
        if (child.exitCode !== null || Date.now() > deadline)
          throw new Error(`The application in ${this.folder} did not start:\n${output}`);
        await setTimeout(200);
      }
      await use(url);
      console.log('        The built application answers');
    } finally {
      child.kill();
      await closed;
    }
  }
}
