import { CompilerState, Extractor, ExtractorConfig } from '@microsoft/api-extractor';
import { mkdtempSync, readFileSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';

const entryOf = ({ folder }) => join(folder, 'dist/esm/index.d.ts');

/**
 * Describes the public API of each built package, by its name. A report includes the types that
 * an export mentions but the package does not export, as programs depend on their shape too.
 */
export function apiReports(packages) {
  const scratch = mkdtempSync(join(tmpdir(), 'nest-beans-api-'));
  try {
    const configs = packages.map((one) => configOf(one, scratch));
    const compilerState = CompilerState.create(configs[0], {
      additionalEntryPoints: packages.map(entryOf),
    });
    return new Map(
      packages.map(({ name }, index) => {
        const config = configs[index];
        const { succeeded } = Extractor.invoke(config, {
          compilerState,
          localBuild: true,
          messageCallback: (message) => (message.handled = message.logLevel !== 'error'),
        });
        if (!succeeded) throw new Error(`The API of ${name} could not be read.`);
        return [name, readFileSync(config.reportFilePath, 'utf8')];
      }),
    );
  } finally {
    rmSync(scratch, { recursive: true });
  }
}

function configOf(one, scratch) {
  return ExtractorConfig.prepare({
    configObjectFullPath: undefined,
    packageJsonFullPath: join(one.folder, 'package.json'),
    configObject: {
      projectFolder: one.folder,
      mainEntryPointFilePath: entryOf(one),
      newlineKind: 'lf',
      compiler: {
        overrideTsconfig: {
          compilerOptions: {
            module: 'nodenext',
            target: 'es2023',
            types: ['node'],
            skipLibCheck: true,
          },
          files: [entryOf(one)],
        },
      },
      apiReport: {
        enabled: true,
        reportFileName: one.name,
        reportFolder: scratch,
        reportTempFolder: join(scratch, 'temp'),
        includeForgottenExports: true,
      },
    },
  });
}
