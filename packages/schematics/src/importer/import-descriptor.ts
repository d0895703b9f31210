import {
  loadFile,
  Problems,
  readModel,
  type EjbJar,
  type Problem,
} from '@nest-beans/descriptor/internal';
import { basename } from 'node:path';
import * as estree from 'prettier/plugins/estree';
import * as typescript from 'prettier/plugins/typescript';
import { format } from 'prettier/standalone';
import { RESERVED_CLASS_NAMES } from './code/library.js';
import { codeFiles, modulesNamed } from './code/module-files.js';
import type { ImportStyle } from './code/ts-file.js';
import { ImportError } from './import.error.js';
import { JavaSources } from './java/java-sources.js';
import { makePlan } from './plan/make-plan.js';
import { NamePool, pascalCase } from './plan/names.js';
import { Notes, type NoteKind } from './report/notes.js';
import { REPORT_FILE, toMarkdown, type Report } from './report/report.js';

const STYLE = {
  parser: 'typescript',
  plugins: [estree, typescript],
  singleQuote: true,
  printWidth: 100,
};

/** What to import, and how. */
export interface ImportOptions {
  readonly descriptor: string;
  /** Names the module: `petstore` gives `PetstoreModule`. */
  readonly name: string;
  /** Folders of Java files. */
  readonly sources: readonly string[];
  readonly style: ImportStyle;
  readonly encoding?: string;
}

/** The outcome of an import, before anything is written. */
export interface Imported {
  /** Their text, by path relative to the output folder. */
  readonly files: ReadonlyMap<string, string>;
  readonly report: Report;
}

/** Turns a descriptor into the files of a Nest module. */
export async function importDescriptor(options: ImportOptions): Promise<Imported> {
  const problems = new Problems(options.descriptor);
  const jar = readModel(loadFile(options.descriptor), problems, options.encoding);
  const notes = new Notes();
  const sources = new JavaSources(options.sources, notes);
  if (sources.isEmpty && options.sources.length > 0) {
    throw new ImportError(
      'IMPORT_NO_SOURCES',
      `There is no .java file under ${options.sources.join(' or ')}.`,
    );
  }

  const modules = modulesNamed(moduleName(options.name));
  const plan = makePlan({
    jar,
    sources,
    problems,
    notes,
    taken: [modules.feature.name, modules.standalone.name],
  });
  const files = new Map<string, string>();
  for (const file of codeFiles(plan, modules)) {
    files.set(`${file.path}.ts`, await format(file.render(options.style), STYLE));
  }

  for (const problem of problems.list()) notes.add(kindOf(problem), problem, problem.message);
  reportUncarried(jar, notes);
  const report = {
    beans: plan.beans.size,
    relations: plan.relationCount,
    queries: plan.entities.flatMap(({ queries }) => queries).filter(({ result }) => result).length,
    problems: notes.list(),
  };
  return {
    files: files.set(REPORT_FILE, toMarkdown(report, basename(options.descriptor))),
    report,
  };
}

/** `Security` would give a second `SecurityModule`, and `App` overwrite the application's own. */
function moduleName(wanted: string): string {
  const name = pascalCase(wanted, 'Imported');
  const taken = new NamePool([
    ...RESERVED_CLASS_NAMES,
    'StandaloneModule',
    'AppModule',
    'SrcModule',
    'ConModule',
    'AuxModule',
  ]);
  return taken.has(`${name}Module`) ? `Imported${name === 'Src' ? '' : name}` : name;
}

function kindOf({ severity, code }: Problem): NoteKind {
  if (code === 'ENCODING_GUESSED' || code === 'OVERLOADS_ASSUMED') return 'guess';
  if (code === 'PERMISSION_UNENFORCED') return 'not-carried-over';
  const isChange = severity === 'warning' && /^(ATTRIBUTE|PERMISSION)_|^UNKNOWN_BEAN$/.test(code);
  return isChange ? 'changed' : 'invalid';
}

function reportUncarried({ unread, beans }: EjbJar, notes: Notes): void {
  for (const at of unread)
    notes.add('not-carried-over', at, `The importer has no counterpart for <${at.element}>.`);
  const exposed = beans.filter(({ interfaces }) =>
    interfaces.some(({ kind }) => kind === 'Remote' || kind === 'ServiceEndpoint'),
  );
  if (exposed.length === 0) return;
  const message =
    'No bean is opened to the network. These had remote or web-service interfaces, which ' +
    `@nest-beans/remote can give them again: ${exposed.map(({ name }) => name).join(', ')}.`;
  notes.add('changed', undefined, message);
}
