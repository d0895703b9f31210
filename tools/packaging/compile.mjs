import { mkdirSync, rmSync, writeFileSync } from 'node:fs';
import { basename, dirname, join, relative } from 'node:path';
import ts from 'typescript';
import { writeCollection } from './collection.mjs';
import { writeSamples } from './samples.mjs';
import { manifestOf } from './workspaces.mjs';

/** Declarations of dependencies, parsed once however many workspaces a process builds. */
const parsed = new Map();

/**
 * Builds a workspace into its `dist`: an app as ESM, a library as ESM and CommonJS, and the
 * generators as CommonJS, which every schematics runner can load.
 */
export function buildWorkspace(folder, { check = true } = {}) {
  const manifest = manifestOf(folder);
  const dist = join(folder, 'dist');
  rmSync(dist, { recursive: true, force: true });

  const { fileNames, options } = configOf(folder);
  const compile = (overrides, onFile = write) =>
    compileProgram(fileNames, { ...options, noCheck: !check, ...overrides }, onFile);
  if (manifest.private) return compile({ outDir: dist });

  const [esm, cjs] = [join(dist, 'esm'), join(dist, 'cjs')];
  if (manifest.schematics) {
    if (check) compile({ noEmit: true });
  } else {
    compile({ outDir: esm, declaration: true, stripInternal: true }, (path, text) => {
      write(path, text);
      if (path.endsWith('.d.ts')) write(join(cjs, relative(esm, path)), text);
    });
  }
  // A Nest 11 application's default Jest set-up cannot load an ESM-only package.
  for (const fileName of fileNames) transpileToCommonJs(fileName, options, cjs);
  write(join(cjs, 'package.json'), '{ "type": "commonjs" }\n');

  if (manifest.schematics) {
    writeCollection(dist);
    writeSamples(join(dist, 'samples'));
  }
}

function configOf(folder) {
  const config = ts.getParsedCommandLineOfConfigFile(join(folder, 'tsconfig.json'), undefined, {
    ...ts.sys,
    onUnRecoverableConfigFileDiagnostic: (diagnostic) => fail([diagnostic]),
  });
  const options = {
    ...config.options,
    paths: undefined, // other packages resolve to their builds, as they do for users
    noEmit: false,
    sourceMap: true,
    inlineSources: true,
    rootDir: join(folder, 'src'),
  };
  return { fileNames: config.fileNames, options };
}

function compileProgram(fileNames, options, onFile) {
  const host = ts.createCompilerHost(options);
  host.jsDocParsingMode = ts.JSDocParsingMode.ParseForTypeErrors;
  const parse = host.getSourceFile;
  host.getSourceFile = (name, ...rest) => {
    if (!name.includes('/node_modules/')) return parse(name, ...rest);
    if (!parsed.has(name)) parsed.set(name, parse(name, ...rest));
    return parsed.get(name);
  };
  const program = ts.createProgram(fileNames, options, host);
  const diagnostics = [
    ...program.getOptionsDiagnostics(),
    ...program.getSyntacticDiagnostics(),
    ...program.getGlobalDiagnostics(),
    ...program.getSemanticDiagnostics(),
    ...program.emit(undefined, (path, text) => onFile(path, text)).diagnostics,
  ];
  if (diagnostics.length > 0) fail(diagnostics);
}

/** `isolatedModules` is on, so a file can be translated without a second look at the others. */
function transpileToCommonJs(fileName, options, outDir) {
  if (fileName.endsWith('.d.ts')) return;
  const { outputText, sourceMapText } = ts.transpileModule(ts.sys.readFile(fileName), {
    fileName: basename(fileName),
    compilerOptions: {
      ...options,
      rootDir: undefined,
      module: ts.ModuleKind.CommonJS,
      moduleResolution: ts.ModuleResolutionKind.Bundler,
    },
  });
  const target = join(outDir, relative(options.rootDir, fileName)).replace(/\.ts$/, '.js');
  write(target, outputText);
  write(`${target}.map`, sourceMapText);
}

function write(path, text) {
  mkdirSync(dirname(path), { recursive: true });
  writeFileSync(path, text);
}

function fail(diagnostics) {
  const host = {
    getCanonicalFileName: (name) => name,
    getCurrentDirectory: () => process.cwd(),
    getNewLine: () => '\n',
  };
  console.error(ts.formatDiagnosticsWithColorAndContext(diagnostics, host));
  process.exit(1);
}
