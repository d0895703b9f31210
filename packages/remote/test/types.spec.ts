import { expect, it } from '@jest/globals';
import { fileURLToPath } from 'node:url';
import ts from 'typescript';

const pathOf = (relative: string) => fileURLToPath(new URL(relative, import.meta.url));

it('types homes and references from a type-only import of the bean', () => {
  const file = pathOf('types.check.ts');
  const { config } = ts.readConfigFile(pathOf('../tsconfig.json'), ts.sys.readFile);
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, pathOf('..'));
  const program = ts.createProgram([file], { ...options, noEmit: true });

  // An @ts-expect-error that meets no error is a diagnostic too.
  const source = program.getSourceFile(file)!;
  const problems = [
    ...program.getSyntacticDiagnostics(source),
    ...program.getSemanticDiagnostics(source),
  ].map(({ start = 0, messageText }) => {
    const { line } = source.getLineAndCharacterOfPosition(start);
    return `line ${line + 1}: ${ts.flattenDiagnosticMessageText(messageText, ' ')}`;
  });
  expect(problems).toEqual([]);
}, 180_000);
