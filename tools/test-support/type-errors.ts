import { fileURLToPath } from 'node:url';
import ts from 'typescript';

/** What the compiler says of a file in a package's `test` folder. An unmet `@ts-expect-error` counts. */
export function typeErrorsIn(url: URL) {
  const pathOf = (relative: string) => fileURLToPath(new URL(relative, url));
  const { config } = ts.readConfigFile(pathOf('../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, pathOf('..'));
  const program = ts.createProgram([fileURLToPath(url)], { ...options, noEmit: true });

  const source = program.getSourceFile(fileURLToPath(url))!;
  return [
    ...program.getSyntacticDiagnostics(source),
    ...program.getSemanticDiagnostics(source),
  ].map(({ start = 0, messageText }) => {
    const { line } = source.getLineAndCharacterOfPosition(start);
    return `line ${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  });
}
