import { posix } from 'node:path';
import type { Export } from '../plan/plan.js';
import { PACKAGE_OF, type LibraryName } from './library.js';

/** How a project writes its imports. */
export interface ImportStyle {
  /** Ends a relative import. The Jest of a CommonJS project would not find `.js`. */
  readonly extension: '.js' | '';
  /** A project that installed from a git URL has the packages as subpaths of `nest-beans`. */
  readonly scope: '@nest-beans' | 'nest-beans';
}

/** One generated file. It notes the imports that its code needs while that code is put together. */
export class TsFile {
  /** For each package or generated path, its names, and whether each is needed as a value. */
  private readonly imports = new Map<string, Map<string, boolean>>();
  private readonly blocks: string[] = [];

  /** @param path Relative to the output folder, without the extension. */
  constructor(readonly path: string) {}

  /** Imports a class, a decorator or a constant, and returns its name. */
  value(symbol: LibraryName | Export): string {
    return this.use(symbol, true);
  }

  /** Imports a name for its type alone, which can never form a circle at run time. */
  type(symbol: LibraryName | Export): string {
    return this.use(symbol, false);
  }

  /** `@Name(args)`. */
  decorator(name: LibraryName, args = ''): string {
    return `@${this.value(name)}(${args})`;
  }

  /** Appends declarations. */
  add(...blocks: string[]): this {
    this.blocks.push(...blocks.filter(Boolean));
    return this;
  }

  /** Whether it imports from a package or from another generated file. */
  uses(source: string | Export): boolean {
    return this.imports.has(typeof source === 'string' ? source : `./${source.path}`);
  }

  /** Its text, not yet formatted. */
  render({ extension, scope }: ImportStyle): string {
    // A member may have been put together and then not written.
    const words = new Set(
      this.blocks
        .join('\n')
        .replace(/^\s*(\/\/|\/?\*).*/gm, '')
        .match(/[\p{L}\p{Nd}_$]+/gu),
    );
    const statements = [...this.imports].flatMap(([source, wanted]) => {
      const names = [...wanted].filter(([name]) => words.has(name));
      if (names.length === 0) return [];
      const from = source.startsWith('./')
        ? this.relative(source) + extension
        : source.replace('@nest-beans', scope);
      const sorted = names.sort(
        ([a, aIsValue], [b, bIsValue]) => Number(bIsValue) - Number(aIsValue) || (a < b ? -1 : 1),
      );
      const onlyTypes = sorted.every(([, isValue]) => !isValue);
      const list = sorted.map(([name, isValue]) => (isValue || onlyTypes ? name : `type ${name}`));
      const order = `${from.startsWith('.') ? 1 : 0}${from}`;
      return {
        order,
        code: `import ${onlyTypes ? 'type ' : ''}{ ${list.join(', ')} } from '${from}';`,
      };
    });
    const header = statements.sort((a, b) => (a.order < b.order ? -1 : 1)).map(({ code }) => code);
    return [header.join('\n'), ...this.blocks].join('\n\n');
  }

  private use(symbol: LibraryName | Export, asValue: boolean): string {
    if (typeof symbol !== 'string' && symbol.path === this.path) return symbol.name;
    const [name, source] =
      typeof symbol === 'string'
        ? [symbol, PACKAGE_OF.get(symbol)!]
        : [symbol.name, `./${symbol.path}`];
    const names = this.imports.get(source) ?? new Map<string, boolean>();
    this.imports.set(source, names.set(name, asValue || !!names.get(name)));
    return name;
  }

  private relative(source: string): string {
    const path = posix.relative(`/${posix.dirname(this.path)}`, `/${source}`);
    return path.startsWith('.') ? path : `./${path}`;
  }
}
