import type { Assembly } from '@nest-beans/core';
import { fileURLToPath } from 'node:url';
import { buildAssembly, type LinkOptions } from './assembly/build-assembly.js';
import type { EjbJar } from './model/ejb-jar.js';
import { describeProblem, Problems, type Problem } from './problems.js';
import { readEjbJar } from './reading/read-ejb-jar.js';
import { decode } from './xml/decode.js';
import { checkSize, loadFile } from './xml/load-file.js';
import { parseXml } from './xml/parse-xml.js';

/** A file that has been read. It can be passed as the `assembly` of `BeansModule`. */
export interface Descriptor extends Assembly {
  /** All that the file says. */
  readonly model: EjbJar;
  /** What is invalid in it, and where the assembly departs from it. */
  readonly problems: readonly Problem[];
}

/** Options of {@link readDescriptor}. */
export interface DescriptorOptions extends LinkOptions {
  /** The file's real encoding, if it has no byte-order mark and declares none or a wrong one. */
  readonly encoding?: string;
}

/** Reads an `ejb-jar.xml`. Throws a `DescriptorError` if it is not one, or is past a limit. */
export function readDescriptor(path: string | URL, options: DescriptorOptions = {}): Descriptor {
  const file = typeof path === 'string' ? path : fileURLToPath(path);
  return parseDescriptor(loadFile(file), { ...options, file });
}

/** Like {@link readDescriptor}, for text or bytes in memory. `file` names them in messages. */
export function parseDescriptor(
  content: string | Uint8Array,
  options: DescriptorOptions & { readonly file?: string } = {},
): Descriptor {
  const found = new Problems(options.file ?? 'ejb-jar.xml');
  const model = readModel(content, found, options.encoding);
  const assembly = buildAssembly(model, options, found);
  const problems = found.list();
  const described = (wanted: Problem['severity']): string[] =>
    problems.filter(({ severity }) => severity === wanted).map(describeProblem);

  // Not enumerable, because the container refuses an assembly with a key that it does not know.
  return Object.defineProperties(
    { ...assembly, errors: described('error'), warnings: described('warning') },
    { model: { value: model }, problems: { value: problems } },
  ) as Assembly as Descriptor;
}

/** Reads the model alone. */
export function readModel(
  content: string | Uint8Array,
  problems: Problems,
  encoding?: string,
): EjbJar {
  checkSize(Buffer.byteLength(content), problems.file);
  const text =
    typeof content === 'string' ? content : decode(Buffer.from(content), problems, encoding);
  return readEjbJar(parseXml(text, problems.file), problems);
}
