import { GeneratorError } from '../generator.error.js';

/** The files that a generator sees. Paths use `/` and start from the folder that it runs in. */
export interface Files {
  read(path: string): string | undefined;
  /** The names in a folder, or none if there is no such folder. */
  list(folder: string): { files: string[]; folders: string[] };
}

/** One file to write. */
export interface Change {
  readonly kind: 'create' | 'update';
  readonly path: string;
  readonly text: string;
}

/** What a generator means to do. Nothing is written until it has finished without a refusal. */
export class Draft {
  /** What the user has to know or do next. */
  readonly notes: string[] = [];
  /** Set if a package.json has gained dependencies. */
  install?: { readonly folder: string; readonly packageManager: string };
  private readonly texts = new Map<string, string>();
  private readonly conflicts: string[] = [];

  constructor(
    readonly files: Files,
    private readonly force: boolean,
  ) {}

  /** A file as it will be. */
  read(path: string): string | undefined {
    return this.texts.get(path) ?? this.files.read(path);
  }

  /** Adds a whole file. One that is there already must be the same, unless `force` is set. */
  create(path: string, text: string): void {
    const old = this.files.read(path);
    if (old?.replace(/^\uFEFF/, '').replaceAll('\r\n', '\n') === text) return;
    if (old !== undefined && !this.force) this.conflicts.push(path);
    this.texts.set(path, text);
  }

  /** Replaces a file with an edited form of itself. */
  edit(path: string, text: string): void {
    if (text === this.read(path)) return;
    // Reading has put this character in place of each byte that it could not decode.
    if (text.includes('\uFFFD'))
      throw new GeneratorError(
        'GENERATOR_CANNOT_REGISTER',
        `Nothing was written. An edit would damage ${path}, which is not UTF-8. Save it as UTF-8.`,
      );
    this.texts.set(path, text);
  }

  /** The files to write. Throws if one would replace the user's own. */
  changes(): Change[] {
    if (this.conflicts.length > 0)
      throw new GeneratorError(
        'WOULD_OVERWRITE',
        `Nothing was written, because other versions of these files exist: ${this.conflicts.join(', ')}. ` +
          'Choose another name, or pass --force to nest-beans or nx to replace them.',
      );
    return [...this.texts].map(([path, text]) => ({
      kind: this.files.read(path) === undefined ? 'create' : 'update',
      path,
      text,
    }));
  }
}
