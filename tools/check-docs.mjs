// Type-checks the ```ts blocks of the documentation against the packages' source.
// Usage: node tools/check-docs.mjs [page.md ...]
//
// - A block may use what another block of its page imports or declares, the nearest earlier first.
// - A block whose first line is `// name.ts` can be imported by the others as './name.js'.
// - What a reader need not see goes in a comment, which is checked like any block:
//     <!-- check-docs
//     declare const token: string;
//     -->
//   If the comment has a line `// example`, the next block is checked in that line's place. That is
//   how a lone method gets its class.
// Nothing turns the check off.
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { parsers } from 'prettier/plugins/markdown';
import ts from 'typescript';

const root = resolve(import.meta.dirname, '..');
const TYPESCRIPT = /^(ts|typescript|tsx|mts|cts)$/i;
const HIDDEN = /^\s*<!--\s*check-docs[ \t]*\n([^]*?)-->/;
const SLOT = /^\s*\/\/ example\s*$/;

const problems = [];
const report = (page, line, message) => problems.push({ page, line, message });

function allPages() {
  const list = (folder) => readdirSync(join(root, folder)).map((name) => join(root, folder, name));
  return [
    join(root, 'README.md'),
    ...list('docs').filter((path) => path.endsWith('.md')),
    ...[...list('packages'), ...list('apps')].map((folder) => join(folder, 'README.md')),
  ].filter((path) => existsSync(path));
}

function* walk(node) {
  yield node;
  for (const child of node.children ?? []) yield* walk(child);
}

/** A page's code, as units to compile. Each line of a unit knows its line in the page. */
async function unitsOf(page) {
  const markdown = readFileSync(page, 'utf8')
    .replace(/^\uFEFF/, '')
    .replace(/\r\n?/g, '\n');
  const units = [];
  let wrapper;
  const dropWrapper = () => {
    if (wrapper) report(page, wrapper[0].line - 1, 'No ts block follows for this `// example`.');
    wrapper = undefined;
  };

  for (const { type, lang, value, position } of walk(await parsers.markdown.parse(markdown, {}))) {
    const start = position?.start.line;
    const numbered = (code, hidden) =>
      code.split('\n').map((text, index) => ({ text, line: start + 1 + index, hidden }));

    if (type === 'html' && /^\s*<!--\s*check-docs/.test(value)) {
      dropWrapper();
      const lines = numbered(HIDDEN.exec(value)?.[1] ?? '', true);
      if (!HIDDEN.test(value)) report(page, start, 'Only code may follow, from the next line on.');
      else if (lines.some(({ text }) => SLOT.test(text))) wrapper = lines;
      else units.push(lines);
    } else if (type === 'code' && TYPESCRIPT.test(lang ?? '')) {
      const lines = numbered(value, false);
      units.push(wrapper?.flatMap((one) => (SLOT.test(one.text) ? lines : one)) ?? lines);
      wrapper = undefined;
    } else if (type === 'code' && lang !== 'diff' && /from ['"]@?nest-beans\//.test(value)) {
      report(page, start, 'This block imports our packages. Mark it as ts, so that it is checked.');
    }
  }
  dropWrapper();

  // Inside the repository, so that its node_modules and its module system apply.
  const folder = join(root, '.examples', encodeURIComponent(relative(root, page)));
  const taken = new Set();
  return units.map((lines, index) => {
    const first = lines.find(({ hidden }) => !hidden) ?? lines[0];
    const given = /^\/\/ ([\w.-]+)\.ts$/.exec(first?.text ?? '')?.[1];
    const name = given && !taken.has(given) ? given : `example-${index}`;
    taken.add(name);
    const code = lines.map(({ text }) => text).join('\n');
    const source = ts.createSourceFile(`${name}.ts`, code, ts.ScriptTarget.Latest, true);
    const file = join(folder, `${name}.ts`).replaceAll('\\', '/');
    return { page, file, lines, source, ...topLevelOf(source, `./${name}.js`) };
  });
}

/** For each top-level name, the import by which another unit gets it; and the exports that this needs. */
function topLevelOf(source, path) {
  const offers = new Map();
  const exports = new Set();
  const offer = (name, original, isType, from) =>
    offers.set(name, `import { ${isType ? 'type ' : ''}${original} as ${name} } from '${from}';`);

  for (const statement of source.statements) {
    if (ts.isImportDeclaration(statement)) {
      const { name, namedBindings: bindings, isTypeOnly } = statement.importClause ?? {};
      const from = statement.moduleSpecifier.text;
      if (name) offer(name.text, 'default', isTypeOnly, from);
      if (bindings?.name) {
        offers.set(bindings.name.text, `import * as ${bindings.name.text} from '${from}';`);
      }
      for (const one of bindings?.elements ?? []) {
        const { text } = one.propertyName ?? one.name;
        offer(one.name.text, text, isTypeOnly || one.isTypeOnly, from);
      }
      continue;
    }
    const isType = ts.isInterfaceDeclaration(statement) || ts.isTypeAliasDeclaration(statement);
    for (const name of (statement.declarationList?.declarations ?? [statement]).flatMap(namesIn)) {
      if (offers.has(name)) continue;
      exports.add(`export { ${isType ? 'type ' : ''}${name} as $${name} };`);
      offer(name, `$${name}`, isType, path);
    }
  }
  return { offers, exports };
}

function namesIn({ name }) {
  if (!name) return [];
  return ts.isIdentifier(name) ? [name.text] : (name.elements ?? []).flatMap(namesIn);
}

function nodesOf(node, found = []) {
  found.push(node);
  ts.forEachChild(node, (child) => void nodesOf(child, found));
  return found;
}

/** A unit's module. What is added comes last, so that its lines keep their numbers. */
function moduleOf(unit, index, units) {
  const others = [...units.slice(0, index).reverse(), ...units.slice(index + 1)];
  const used = nodesOf(unit.source).filter(ts.isIdentifier);
  const borrowed = [...new Set(used.map(({ text }) => text))]
    .filter((name) => !unit.offers.has(name))
    .flatMap((name) => others.find(({ offers }) => offers.has(name))?.offers.get(name) ?? []);
  return [unit.source.text, ';export {};', ...borrowed, ...unit.exports].join('\n');
}

/** The ways in which an example could pass without being right. */
function reportEscapes({ page, lines, source }) {
  for (const { text, line, hidden } of lines) {
    const [directive] = /@ts-(ignore|nocheck|expect-error)/.exec(text) ?? [];
    // One that the reader sees is itself an example, and fails if there is no error.
    if (!directive || (directive === '@ts-expect-error' && !hidden)) continue;
    report(page, line, `${directive} would turn the check off. Mend the example instead.`);
  }
  for (const node of nodesOf(source).filter(({ kind }) => kind === ts.SyntaxKind.AnyKeyword)) {
    const { line, hidden } = lines[source.getLineAndCharacterOfPosition(node.getStart()).line];
    if (hidden) report(page, line, 'A hidden `any` would turn the check off. Give the real type.');
  }
}

function compile(modules) {
  const config = ts.readConfigFile(join(root, 'tsconfig.base.json'), ts.sys.readFile).config;
  const { options } = ts.parseJsonConfigFileContent(config, ts.sys, root);
  options.typeRoots = [join(root, 'node_modules/@types')];
  options.paths['nest-beans/*'] = options.paths['@nest-beans/*'];

  const host = ts.createCompilerHost(options);
  const { fileExists, readFile, directoryExists } = host;
  host.fileExists = (file) => modules.has(file) || fileExists(file);
  host.readFile = (file) => modules.get(file) ?? readFile(file);
  host.directoryExists = (folder) => folder.includes('/.examples') || directoryExists(folder);
  return ts.createProgram([...modules.keys()], options, host);
}

const pages =
  process.argv.length > 2 ? process.argv.slice(2).map((one) => resolve(one)) : allPages();
const unitsByPage = await Promise.all(pages.map(unitsOf));
const units = unitsByPage.flat();
const program = compile(
  new Map(
    unitsByPage.flatMap((all) => all.map((unit, index) => [unit.file, moduleOf(unit, index, all)])),
  ),
);

for (const unit of units) {
  reportEscapes(unit);
  const file = program.getSourceFile(unit.file);
  const syntax = program.getSyntacticDiagnostics(file);
  const diagnostics = syntax.length > 0 ? [syntax[0]] : program.getSemanticDiagnostics(file);
  for (const { start, code, messageText } of diagnostics) {
    const { line } =
      unit.lines[file.getLineAndCharacterOfPosition(start).line] ?? unit.lines.at(-1);
    report(unit.page, line, `TS${code} ${ts.flattenDiagnosticMessageText(messageText, '\n')}`);
  }
}

problems.sort((a, b) => a.page.localeCompare(b.page) || a.line - b.line);
for (const { page, line, message } of problems) {
  console.log(`${relative(process.cwd(), page)}:${line}: ${message}`);
}
const examples = units.filter(({ lines }) => lines.some(({ hidden }) => !hidden)).length;
console.log(`${examples} examples in ${pages.length} pages, ${problems.length} problems`);
if (problems.length > 0)
  console.log('The top of tools/check-docs.mjs says how to give an example its context.');
process.exitCode = problems.length > 0 || examples === 0 ? 1 : 0;
