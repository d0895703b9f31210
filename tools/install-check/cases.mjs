import assert from 'node:assert/strict';
import { cpSync, existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { libraries, manifestOf, root } from '../packaging/workspaces.mjs';
import { checkEntries, packageEntries, rootEntries } from './resolution.mjs';
import { UserProject } from './user-project.mjs';

const SCHEMATICS = '@nest-beans/schematics';

const DESCRIPTOR = `<ejb-jar version="3.1"><enterprise-beans><session>
  <ejb-name>Teller</ejb-name><ejb-class>bank.TellerBean</ejb-class><session-type>Stateless</session-type>
</session></enterprise-beans></ejb-jar>`;

/** The checks, by name. */
export const CASES = {
  /** A new Nest 12 application: ESM, Vitest and TypeORM 1. */
  async nest12(scratch) {
    const project = await addToNewApplication(scratch, 12);
    await generateEveryKind(project, SCHEMATICS);
    assert.match(project.versionOf('typeorm'), /^1\./);
    await buildTestAndServe(project);
  },

  /** A new Nest 11 application: CommonJS, Jest and TypeORM 0.3. Also Nx, and every package's types. */
  async nest11(scratch) {
    const project = await addToNewApplication(scratch, 11);
    await generateEveryKind(project, SCHEMATICS);
    assert.match(project.versionOf('typeorm'), /^0\.3\./);

    const nx = `nx@${manifestOf(join(root, 'node_modules/nx')).version}`;
    await project.install(nx, ...libraries().map(({ manifest }) => manifest.name));
    project.write('nx.json', '{ "analytics": false, "neverConnectToCloud": true }');
    await project.bin(
      'nx',
      'g',
      `${SCHEMATICS}:exception`,
      'late',
      '--status=410',
      '--no-rollback',
    );
    assert.match(project.read('src/late/late.exception.ts'), /rollback: false, status: 410/);

    await buildTestAndServe(project);
    await checkEntries(project, packageEntries());
  },

  /** The root package from a git URL, in a new Nest 11 application. */
  async git(scratch) {
    const project = await UserProject.fromNestNew(scratch, 'git', 11);
    await project.install(await repositoryOfCheckout(scratch));
    await project.bin('nest-beans', 'add');
    await project.bin('nest-beans', 'g', 'stateless', 'first');
    await project.test(); // before messaging has brought its peers
    await generateEveryKind(project, 'nest-beans');
    assert.ok(!project.has('node_modules/@nest-beans'), 'The separate packages were installed');
    await buildTestAndServe(project);
    await checkEntries(project, rootEntries());
  },

  /** The generated university: a student enrols, and a bean generated into it passes its test. */
  async university(scratch) {
    const project = await generateApplication(scratch, 'university');
    await project.run('npm', 'run', 'build');
    await project.serve(enrolAStudent);
    await project.bin('nest-beans', 'g', 'entity', 'room');
    await project.test();
  },

  /** The generated fortune teller. */
  async fortune(scratch) {
    const project = await generateApplication(scratch, 'fortune');
    const saying = (await project.run('npm', 'start')).trim().split('\n').at(-1);
    assert.ok(saying && project.read('src/fortune-selector.ts').includes(saying), saying);
  },

  /** `transactions` alone brings no broker client, no Passport, no XML parser and no OpenTelemetry. */
  async transactions(scratch) {
    const project = UserProject.empty(scratch, 'transactions');
    await project.install('@nest-beans/transactions');
    const installed = Object.keys(JSON.parse(project.read('package-lock.json')).packages)
      .map((path) => path.split('node_modules/').at(-1))
      .filter(Boolean);
    assert.deepEqual(
      installed.filter((name) =>
        /^@nest-beans|amqp|nats|microservices|passport|xml|sax|soap|opentelemetry/.test(name),
      ),
      ['@nest-beans/core', '@nest-beans/exceptions', '@nest-beans/transactions'],
    );
    await project.run(
      'node',
      '-e',
      "require('@nest-beans/transactions').TransactionsModule.forRoot()",
    );
    console.log(`        ${installed.length} packages, with Nest and TypeORM`);
  },
};

async function addToNewApplication(scratch, major) {
  const project = await UserProject.fromNestNew(scratch, `nest${major}`, major);
  await project.install();
  assert.equal(parseInt(project.versionOf('@nestjs/core')), major);
  await project.bin('nest', 'add', SCHEMATICS);
  assert.match(project.read('src/app.module.ts'), /TransactionsModule\.forRoot/);
  return project;
}

/** Some through the command, and the rest through the Nest CLI, which then installs for all. */
async function generateEveryKind(project, collection) {
  const command = (...args) => project.bin('nest-beans', 'g', ...args, '--skip-install');
  const nest = (...args) => project.bin('nest', 'g', '-c', collection, ...args);

  await nest('stateless', 'greeter', '--dry-run');
  assert.ok(!project.has('src/greeter'), 'A dry run wrote files');

  await project.bin('nest', 'g', 'module', 'shop');
  await command('stateless', 'greeter');
  await command('stateful', 'shop/cart');
  await command('stateful', 'shop/wish list', '--durable');
  await command('singleton', 'Zähler');
  await command('bmp', 'shop/wallet');
  await command('exception', 'shop/sold-out');
  await nest('entity', 'shop/order');
  await nest('message-driven', 'mailer');
  await command('mdb', 'auditor', '--topic', `it's "news" \${x}`);

  project.write('ejb-jar.xml', DESCRIPTOR);
  await project.bin('nest-beans', 'import', 'ejb-jar.xml', '--out', 'src/bank');
  assert.ok(project.has('src/bank/bank.module.ts'), 'The importer wrote no module');

  // The Nest 11 CLI exits with 0 when a schematic fails.
  assert.match(project.read('src/shop/shop.module.ts'), /providers: \[[^\]]*OrderHome/);
  assert.match(project.read('src/app.module.ts'), /providers: \[[^\]]*Mailer/);
}

async function buildTestAndServe(project) {
  assert.ok(!project.has('node_modules/@opentelemetry/api'), 'An optional peer was installed');
  await project.run('npm', 'run', 'build');
  await project.bin('tsc', '--noEmit', '--incremental', 'false', '-p', withSpecs(project));
  await project.test();
  await project.serve(async (url) => assert.equal(await (await fetch(url)).text(), 'Hello World!'));
}

/** The build leaves the tests out, and neither runner checks their types. */
function withSpecs(project) {
  project.write('tsconfig.specs.json', '{ "extends": "./tsconfig.json", "include": ["src"] }');
  return 'tsconfig.specs.json';
}

async function generateApplication(scratch, sample) {
  const parent = UserProject.empty(scratch, 'applications');
  await parent.install(SCHEMATICS);
  await parent.bin('nest-beans', 'g', 'application', sample, '--sample', sample);
  // Out of the parent, whose node_modules could stand in for a missing dependency.
  const project = new UserProject(scratch, scratch.make(sample));
  cpSync(join(parent.folder, sample), project.folder, { recursive: true });
  await project.install();
  return project;
}

async function enrolAStudent(url) {
  const headers = { 'content-type': 'application/json' };
  const call = async (path, body) => {
    const request = body && { method: 'POST', body: JSON.stringify(body) };
    const response = await fetch(`${url}/api/${path}`, { ...request, headers });
    const text = await response.text();
    assert.ok(response.ok, `${path}: ${text}`);
    return text && JSON.parse(text);
  };
  assert.match(await (await fetch(url)).text(), /<title>.*University/);
  const { token } = await call('sign-in', { username: '1001', password: 'nest-beans' });
  headers.authorization = `Bearer ${token}`;
  const { name } = await call('me');
  headers['x-cart'] = (await call('cart', { name, rollNumber: '1001' })).handle;
  await call('cart/courses', { code: 'ART110' });
  await call('cart/check-out', {});
  assert.ok((await call('me')).courses.some(({ code }) => code === 'ART110'));
}

/** Commits a copy of the working tree, so that changes are checked before they are committed. */
async function repositoryOfCheckout(scratch) {
  const folder = scratch.make('repository');
  const listed = await scratch.run(root, 'git', 'ls-files', '-z', '-co', '--exclude-standard');
  for (const path of listed.split('\0').filter((one) => one && existsSync(join(root, one))))
    cpSync(join(root, path), join(folder, path));
  const git = (...args) => scratch.run(folder, 'git', ...args);
  await git('init', '--quiet');
  await git('add', '--all');
  await git('-c', 'user.name=check', '-c', 'user.email=check@localhost', 'commit', '-qm', 'Copy');
  return `git+${pathToFileURL(folder).href}`;
}
