import { posix } from 'node:path';
import { GeneratorError } from '../generator.error.js';
import type { Draft } from './draft.js';
import { insidePath, upwardsFrom } from './names.js';
import { RANGES, VERSION, type Library, type ThirdParty } from './versions.js';

/** The fields of a package.json that the generators read. */
export interface Manifest {
  readonly type?: string;
  readonly packageManager?: string;
  readonly workspaces?: unknown;
  readonly scripts?: Record<string, string>;
  dependencies?: Record<string, string>;
  devDependencies?: Record<string, string>;
}

/** The fields of a nest-cli.json that the generators read. */
interface NestCli {
  readonly sourceRoot?: string;
  readonly projects?: Record<string, { readonly type?: string; readonly sourceRoot?: string }>;
}

const LOCK_FILES = {
  'pnpm-lock.yaml': 'pnpm',
  'yarn.lock': 'yarn',
  'bun.lock': 'bun',
  'bun.lockb': 'bun',
  'package-lock.json': 'npm',
};

/** The Nest application that a generator adds to, and its conventions. */
export class Project {
  readonly sourceRoot: string;
  /** The folder of its package.json. */
  readonly folder: string;
  /** That folder and those above it that have a package.json, as in a workspace. */
  private readonly packages: string[];
  private readonly cli: NestCli;
  private readonly nestMajor: keyof typeof RANGES;

  constructor(
    readonly draft: Draft,
    sourceRoot: string | undefined,
  ) {
    this.cli = readJson<NestCli>(draft, 'nest-cli.json') ?? {};
    this.sourceRoot = insidePath(sourceRoot ?? this.cli.sourceRoot ?? 'src', 'The source root');
    this.packages = upwardsFrom(this.sourceRoot).filter((folder) => this.manifestIn(folder));
    if (this.packages[0] === undefined || !this.rangeOf('@nestjs/core'))
      throw new GeneratorError(
        'GENERATOR_NO_PROJECT',
        `No package.json at or above ${this.sourceRoot} depends on @nestjs/core. Run this in a Nest ` +
          'application, or start one with `nest-beans generate application <name>`.',
      );
    this.folder = this.packages[0];
    this.nestMajor = this.findNestMajor();
  }

  /** Whether it may share code with other projects: by Nest's, Nx's or a package manager's means. */
  get isWorkspace(): boolean {
    const { files } = this.draft.files.list('.');
    return (
      Object.keys(this.cli.projects ?? {}).length > 0 ||
      ['nx.json', 'pnpm-workspace.yaml'].some((name) => files.includes(name)) ||
      this.manifestIn('.')?.workspaces !== undefined
    );
  }

  /** Whether the Nest CLI or Nx knows the sources as a library, which has no root module. */
  get isLibrary(): boolean {
    const folders = upwardsFrom(this.sourceRoot);
    const nxType = (folder: string): string | undefined =>
      readJson<{ projectType?: string }>(this.draft, posix.join(folder, 'project.json'))
        ?.projectType;
    return (
      Object.values(this.cli.projects ?? {}).some(
        ({ type, sourceRoot = '' }) => type === 'library' && folders.includes(sourceRoot),
      ) || folders.map(nxType).find(Boolean) === 'library'
    );
  }

  /** The version that the project asks for, if it depends on the package. */
  rangeOf(name: string): string | undefined {
    return this.packages
      .map((folder) => this.manifestIn(folder))
      .map((manifest) => manifest?.dependencies?.[name] ?? manifest?.devDependencies?.[name])
      .find((range) => range !== undefined);
  }

  /** What the project imports a library as: a subpath, if it has installed them all as one. */
  specifierOf(library: Library): string {
    return this.rangeOf('nest-beans') ? `nest-beans/${library}` : `@nest-beans/${library}`;
  }

  /** How one file imports another. CommonJS goes without `.js`, which its Jest would not find. */
  relativeImport(from: string, to: string): string {
    const extension = this.manifestIn(this.folder)?.type === 'module' ? '.js' : '';
    const path = posix.relative(posix.dirname(from), to).replace(/\.ts$/, extension);
    return path.startsWith('../') ? path : `./${path}`;
  }

  /** The runner that `npm test` starts, or else the one that is installed. */
  get testRunner(): 'vitest' | 'jest' | undefined {
    const script = this.manifestIn(this.folder)?.scripts?.test ?? '';
    const runners = ['vitest', 'jest'] as const;
    return runners.find((one) => script.includes(one)) ?? runners.find((one) => this.rangeOf(one));
  }

  /** Makes the project depend on a Nest Beans library. */
  needLibrary(library: Library, field: DependencyField = 'dependencies'): void {
    const name = this.rangeOf('nest-beans') ? 'nest-beans' : `@nest-beans/${library}`;
    this.depend(name, `^${VERSION}`, field);
  }

  /** Makes the project depend on another package, in a version that suits its Nest. */
  needPackage(name: ThirdParty, field: DependencyField = 'dependencies'): void {
    this.depend(name, RANGES[this.nestMajor][name], field);
  }

  private findNestMajor(): keyof typeof RANGES {
    // A range such as `catalog:` or `>=10` does not say.
    const asked = /^[~^=v]?(\d+)[^|]*$/.exec(this.rangeOf('@nestjs/core')!)?.[1];
    const installed = this.packages
      .map((folder) => posix.join(folder, 'node_modules/@nestjs/core/package.json'))
      .map((path) => readJson<{ version?: string }>(this.draft, path)?.version)
      .find(Boolean);
    const major = parseInt(asked ?? installed ?? '12');
    if (major >= 11) return major === 11 ? 11 : 12;
    throw new GeneratorError(
      'GENERATOR_NO_PROJECT',
      `The project is on Nest ${major}, and Nest Beans needs 11 or 12. Upgrade Nest first.`,
    );
  }

  private depend(name: string, range: string, field: DependencyField): void {
    const manifest = this.manifestIn(this.folder)!;
    // What only tests needed so far moves when the application comes to need it.
    const forTests = field === 'dependencies' ? manifest.devDependencies?.[name] : undefined;
    if (forTests === undefined && this.rangeOf(name) !== undefined) return;
    delete manifest.devDependencies?.[name];
    manifest[field] = sorted({ [name]: forTests ?? range, ...manifest[field] });

    const path = posix.join(this.folder, 'package.json');
    const old = this.draft.read(path)!;
    const text = `${JSON.stringify(manifest, null, /^[ \t]+(?=")/m.exec(old)?.[0] ?? 2)}\n`;
    this.draft.edit(path, old.includes('\r\n') ? text.replaceAll('\n', '\r\n') : text);
    this.draft.install ??= { folder: this.folder, packageManager: this.packageManager() };
  }

  private packageManager(): string {
    const names = this.packages.flatMap((folder) => this.draft.files.list(folder).files);
    const locked = Object.entries(LOCK_FILES).find(([file]) => names.includes(file))?.[1];
    // In a workspace's package the lock file is out of sight, but its manager has started us.
    const named = [
      ...this.packages.map((folder) => this.manifestIn(folder)?.packageManager),
      process.env.npm_config_user_agent,
    ].map((text) => /^(npm|pnpm|yarn|bun)[@/]/.exec(text ?? '')?.[1]);
    return locked ?? named.find(Boolean) ?? 'npm';
  }

  private manifestIn(folder: string): Manifest | undefined {
    return readJson(this.draft, posix.join(folder, 'package.json'));
  }
}

/** The part of a package.json that a dependency goes in. */
export type DependencyField = 'dependencies' | 'devDependencies';

/** Dependencies in the order in which npm writes them. */
export function sorted(dependencies: Record<string, string>): Record<string, string> {
  return Object.fromEntries(
    Object.entries(dependencies).sort(([a], [b]) => a.localeCompare(b, 'en')),
  );
}

/** A JSON file of the project, if it exists. */
export function readJson<T>(draft: Draft, path: string): T | undefined {
  const text = draft.read(path);
  try {
    return text === undefined ? undefined : (JSON.parse(text.replace(/^\uFEFF/, '')) as T);
  } catch (cause) {
    throw new GeneratorError(
      'GENERATOR_NO_PROJECT',
      `${path} is not valid JSON: ${(cause as Error).message}`,
      { cause },
    );
  }
}
