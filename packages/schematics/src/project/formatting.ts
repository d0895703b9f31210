import { posix } from 'node:path';
import type { Options } from 'prettier';
import * as estree from 'prettier/plugins/estree';
import * as typescript from 'prettier/plugins/typescript';
import { format } from 'prettier/standalone';
import { upwardsFrom } from './names.js';
import type { Project } from './project.js';

/** TypeScript in the style of the project's `.prettierrc`, or else in Nest's. */
export function formatted(project: Project, text: string): Promise<string> {
  return format(text, {
    ...styleOf(project),
    endOfLine: text.includes('\r\n') ? 'crlf' : 'lf',
    parser: 'typescript',
    plugins: [estree, typescript],
  });
}

/** Formats an edited file only if it was formatted before, so that the user's own layout stays. */
export async function formattedLike(project: Project, old: string, text: string): Promise<string> {
  return (await formatted(project, old)) === old ? formatted(project, text) : text;
}

function styleOf({ draft, sourceRoot }: Project): Options {
  const text = upwardsFrom(sourceRoot)
    .flatMap((folder) =>
      ['.prettierrc', '.prettierrc.json'].map((file) => posix.join(folder, file)),
    )
    .map((path) => draft.read(path))
    .find((found) => found !== undefined);
  try {
    if (text !== undefined) return JSON.parse(text.replace(/^\uFEFF/, '')) as Options;
  } catch {
    // A .prettierrc may also be YAML. The project's own formatter will put the style right.
  }
  return { singleQuote: true };
}
