// Compiles the workspace in the current folder: a library to ESM and CommonJS, an app to ESM.
import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { resolve } from 'node:path';
import ts from 'typescript';

function fail(diagnostics) {
  const host = {
    getCanonicalFileName: (name) => name,
    getCurrentDirectory: () => process.cwd(),
    getNewLine: () => '\n',
  };
  console.error(ts.formatDiagnosticsWithColorAndContext(diagnostics, host));
  process.exit(1);
}

function compile(outDir, overrides = {}) {
  const config = ts.getParsedCommandLineOfConfigFile(resolve('tsconfig.json'), undefined, {
    ...ts.sys,
    onUnRecoverableConfigFileDiagnostic: (diagnostic) => fail([diagnostic]),
  });
  const program = ts.createProgram(config.fileNames, {
    ...config.options,
    paths: undefined, // other packages resolve to their builds, as they do for users
    noEmit: false,
    sourceMap: true,
    inlineSources: true,
    rootDir: resolve('src'),
    outDir: resolve(outDir),
    ...overrides,
  });
  const diagnostics = [...ts.getPreEmitDiagnostics(program), ...program.emit().diagnostics];
  if (diagnostics.length > 0) fail(diagnostics);
}

rmSync('dist', { recursive: true, force: true });

if (JSON.parse(readFileSync('package.json', 'utf8')).private) {
  compile('dist');
} else {
  compile('dist/esm', { declaration: true });
  // A Nest 11 application's default Jest set-up cannot load an ESM-only package.
  compile('dist/cjs', {
    declaration: true,
    noCheck: true,
    module: ts.ModuleKind.CommonJS,
    moduleResolution: ts.ModuleResolutionKind.Bundler,
  });
  writeFileSync('dist/cjs/package.json', '{ "type": "commonjs" }\n');
}
