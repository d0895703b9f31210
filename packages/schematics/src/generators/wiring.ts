import { posix } from 'node:path';
import { GeneratorError } from '../generator.error.js';
import type { Draft } from '../project/draft.js';
import type { ModuleEntry } from '../project/module-editor.js';
import { applicationCode, nearestModule, register, rootModule } from '../project/modules.js';
import { insidePath } from '../project/names.js';
import { Project } from '../project/project.js';
import type { GeneratorOptions } from './catalogue.js';

interface Wiring {
  readonly module: string;
  /** Whether it needs a data source and `TransactionsModule`. */
  readonly database: boolean;
  /** The export that creates its tables. */
  readonly migrations?: string;
}

const WIRING = {
  transactions: { module: 'TransactionsModule', database: true },
  security: { module: 'SecurityModule', database: false },
  session: { module: 'SessionModule', database: true, migrations: 'sessionMigrations' },
  persistence: { module: 'PersistenceModule', database: true },
  messaging: { module: 'MessagingModule', database: true, migrations: 'messagingMigrations' },
  timers: { module: 'TimersModule', database: true, migrations: 'timersMigrations' },
  exceptions: { module: 'ExceptionsModule', database: false },
} satisfies Record<string, Wiring>;

/** A library that has a root module. */
export type Feature = keyof typeof WIRING;

const FEATURES = Object.keys(WIRING) as Feature[];

const DATA_SOURCE =
  "TypeOrmModule.forRoot({ type: 'better-sqlite3', database: '.data/app.sqlite', " +
  "autoLoadEntities: true, synchronize: process.env.NODE_ENV !== 'production' })";

/** The `nest-add` generator. */
export async function addModules(draft: Draft, options: GeneratorOptions): Promise<void> {
  const project = new Project(draft, options.sourceRoot);
  const wanted = options.modules!.split(',').map((name) => name.trim());
  const unknown = wanted.find((name) => !FEATURES.includes(name as Feature));
  if (unknown !== undefined)
    throw new GeneratorError(
      'GENERATOR_USAGE',
      `There is no module ${JSON.stringify(unknown)}. Choose from ${FEATURES.join(', ')}.`,
    );
  const module = options.module
    ? insidePath(options.module, 'The module')
    : (rootModule(project) ?? nearestModule(project, project.sourceRoot));
  await wire(project, wanted as Feature[], module);
}

/**
 * Gives the project the features that it lacks: their dependencies and, if a module's file is given,
 * their root modules. Resolves to the application's code as it then is.
 */
export async function wire(
  project: Project,
  wanted: readonly Feature[],
  module: string | undefined,
): Promise<string> {
  const database = wanted.some((feature) => WIRING[feature].database);
  const features = FEATURES.filter(
    (feature) => wanted.includes(feature) || (database && feature === 'transactions'),
  );
  for (const feature of features) project.needLibrary(feature);
  if (database) project.needPackage('typeorm');
  if (features.includes('messaging')) project.needPackage('@nestjs/microservices');
  if (module === undefined) return '';

  // The source root lies below the root module if nest-cli.json has a `baseDir`.
  const folder = posix.dirname(module);
  const top = project.sourceRoot.startsWith(`${folder}/`) ? folder : project.sourceRoot;
  const codeNow = (): string => applicationCode(project, top) + project.draft.read(module);
  const code = applicationCode(project, top);
  const has = (name: string): boolean => new RegExp(`\\b${name}\\s*\\.forRoot`).test(code);

  const entries: ModuleEntry[] = [];
  const hasDataSource = has('TypeOrmModule') || /\bnew DataSource\(/.test(code);
  if (database && !hasDataSource) entries.push(addDataSource(project));
  for (const feature of features) {
    const { module: name, migrations }: Wiring = WIRING[feature];
    if (has(name)) continue;
    const specifier = project.specifierOf(feature);
    entries.push({ list: 'imports', code: `${name}.forRoot()`, imports: { [name]: specifier } });
    if (migrations && hasDataSource && !/\bsynchronize:(?!\s*false)/.test(code))
      project.draft.notes.push(`Add ...${migrations} from ${specifier} to TypeORM's migrations.`);
  }
  await register(project, module, entries);
  return codeNow();
}

function addDataSource(project: Project): ModuleEntry {
  const { draft } = project;
  project.needPackage('@nestjs/typeorm');
  project.needPackage('better-sqlite3');

  const path = posix.join(project.folder, '.gitignore');
  const ignored = draft.read(path);
  if (ignored !== undefined && !/^\/?\.data\/?\s*$/m.test(ignored)) {
    const newline = ignored.includes('\r\n') ? '\r\n' : '\n';
    draft.edit(path, `${ignored}${/(^|\n)$/.test(ignored) ? '' : newline}.data/${newline}`);
  }
  draft.notes.push(
    'The application now has a SQLite database, .data/app.sqlite. TypeORM creates its tables, ' +
      'except in production, which needs migrations.',
  );
  return { list: 'imports', code: DATA_SOURCE, imports: { TypeOrmModule: '@nestjs/typeorm' } };
}
