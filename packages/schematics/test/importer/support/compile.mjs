// Compiles the TypeScript under a folder in place, strictly, against this repository's sources.
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const folder = process.argv[2];
const root = fileURLToPath(new URL('../../../../../', import.meta.url));
const { options } = ts.getParsedCommandLineOfConfigFile(
  `${root}tsconfig.base.json`,
  undefined,
  ts.sys,
);
const names = ts.sys.readDirectory(folder, ['.ts'], ['node_modules']);
const program = ts.createProgram(names, { ...options, noEmit: false });

const diagnostics = names.flatMap((name) => {
  const file = program.getSourceFile(name);
  const found = [...program.getSyntacticDiagnostics(file), ...program.getSemanticDiagnostics(file)];
  program.emit(file);
  return found;
});
const host = {
  getCanonicalFileName: String,
  getCurrentDirectory: () => folder,
  getNewLine: () => '\n',
};
process.stdout.write(ts.formatDiagnostics(diagnostics, host));
