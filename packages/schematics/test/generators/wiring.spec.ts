import { describe, expect, it } from '@jest/globals';
import { withEntry } from '../../src/project/module-editor.js';
import { APP_MODULE, NEST_12, scratchProject } from './scratch-project.js';

describe('add', () => {
  it('gives an application without a database SQLite, and keeps the file out of git', async () => {
    const project = scratchProject(NEST_12, { '.gitignore': 'dist' });
    await project.run('add', '--skip-install');

    expect(project.read('src/app.module.ts').match(/\w+(?=Module\.forRoot)/g)).toEqual([
      'TypeOrm',
      'Transactions',
      'Security',
      'Session',
      'Persistence',
      'Exceptions',
    ]);
    expect(project.json('package.json').dependencies).toHaveProperty('better-sqlite3');
    expect(project.read('.gitignore')).toBe('dist\n.data/\n');
  });

  it("keeps the application's own database and modules, and says which migrations to add", async () => {
    const dependencies = { '@nestjs/core': '^11.0.0', typeorm: '0.3.22' };
    const project = scratchProject(
      { dependencies },
      {
        'src/database/database.module.ts': `
        // MessagingModule.forRoot() comes later
        @Module({ imports: [TypeOrmModule.forRootAsync(options), TransactionsModule.forRoot()] })
        export class DatabaseModule {}`,
      },
    );
    const { output } = await project.run('add', '--modules=messaging', '--skip-install');

    expect(project.read('src/app.module.ts')).toContain('imports: [MessagingModule.forRoot()]');
    expect(project.json('package.json').dependencies).toEqual({
      ...dependencies,
      '@nest-beans/messaging': '^0.1.0',
      '@nest-beans/transactions': '^0.1.0',
      '@nestjs/microservices': '^11.0.0',
    });
    expect(output).toContain('messagingMigrations');
  });

  it('adds no database for modules that need none', async () => {
    const project = scratchProject();
    await project.run('add', '--modules=security, exceptions', '--skip-install');

    expect(JSON.stringify(project.snapshot())).not.toMatch(/typeorm/i);
  });

  it('keeps byte-order marks from harm, and line ends and indentation as they are', async () => {
    const windows = (text) => `\uFEFF${text.replaceAll('\n', '\r\n')}`;
    const project = scratchProject(NEST_12, {
      'package.json': windows(JSON.stringify(NEST_12, null, '\t')),
      'src/app.module.ts': windows(APP_MODULE),
    });
    const clean = scratchProject();
    for (const one of [project, clean]) await one.run('add', '--skip-install');

    expect(project.read('src/app.module.ts')).toBe(windows(clean.read('src/app.module.ts')));
    expect(project.json('package.json')).toEqual(clean.json('package.json'));
    expect(project.read('package.json')).toContain('\r\n\t"type"');
  });

  it('refuses a module that does not exist', async () => {
    expect(await scratchProject().run('add', '--modules=sesion')).toEqual({
      code: 2,
      output: expect.stringContaining('no module "sesion"'),
    });
  });
});

describe('an edit to a module only inserts', () => {
  const entry = { list: 'providers', code: 'New', imports: {} };

  it.each([
    ['{}', '{providers: [New]}'],
    ['{ imports: [A] }', '{ imports: [A], providers: [New] }'],
    ["{ 'providers': [A] }", "{ 'providers': [A, New] }"],
    ['{ providers: [A, New] }', '{ providers: [A, New] }'],
    ['{ providers }', '{ providers: [...providers, New] }'],
    ['{ providers: all() }', '{ providers: [...all(), New] }'],
    ['{ providers: [\n  A, // why\n] }', '{ providers: [\n  A, // why\n  New,\n] }'],
    ['{ providers: [\n  A // why\n] }', '{ providers: [\n  A, // why\n  New\n] }'],
    ['{ providers: [/* New */] }', '{ providers: [New/* New */] }'],
  ])('%j', (before, after) => {
    expect(withEntry('m.ts', `@Module(${before}) class M {}`, entry)).toBe(
      `@Module(${after}) class M {}`,
    );
  });
});
