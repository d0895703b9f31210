import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { spawnSync } from 'node:child_process';
import { mkdtempSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const block = (...lines) => ['```ts', ...lines, '```', ''];
const hidden = (...lines) => ['<!-- check-docs', ...lines, '-->', ''];

/** Each page, and the lines on which it has a problem. */
const PAGES = {
  'a wrong use of a package': [
    block("import { compileSelector } from '@nest-beans/ql';", 'compileSelector(7);'),
    [3],
  ],
  'blocks that share names, the nearest earlier first': [
    [
      ...block("import { join } from 'node:path';", 'const a: Later = 1;'),
      ...block("const a = 'text';", 'type Later = number;'),
      ...block('join(a);'),
    ],
    [],
  ],
  "another page's name": [block('join(a);'), [2, 2]],
  'a block imported by its file name': [
    [
      ...block('// one.ts', 'export const one = 1;'),
      ...block("import { one, two } from './one.js';"),
    ],
    [7],
  ],
  'a method in a hidden class': [
    [
      ...hidden('class Box {', "  label = '';", '// example', '}'),
      ...block('size(): number {', '  return this.label;', '}'),
    ],
    [10],
  ],
  'a slot that nothing fills': [hidden('// example'), [1]],
  'ways to turn the check off': [
    [...hidden('declare const x: any;'), ...block('// @ts-nocheck', 'x.y();')],
    [2, 6],
  ],
  'code in another language': [['```js', "import {} from '@nest-beans/ql';", '```'], [1]],
  'a block in a list, with a byte-order mark and CRLF': [
    ['\uFEFF- An item\r', '\r', '  ~~~typescript\r', "  const n: number = '';\r", '  ~~~\r'],
    [4],
  ],
};

describe('the check of the examples in the docs', () => {
  const cases = Object.entries(PAGES).map(([name, [lines, faults]], index) => ({
    name,
    file: `${index}.md`,
    lines,
    faults,
  }));
  let folder, run;

  beforeAll(() => {
    folder = mkdtempSync(join(tmpdir(), 'nest-beans-docs-'));
    for (const { file, lines } of cases) writeFileSync(join(folder, file), lines.join('\n'));
    const tool = fileURLToPath(new URL('../check-docs.mjs', import.meta.url));
    const files = cases.map(({ file }) => file);
    run = spawnSync(process.execPath, [tool, ...files], { cwd: folder, encoding: 'utf8' });
  }, 180_000);
  afterAll(() => rmSync(folder, { recursive: true }));

  it('fails when there is a problem', () => {
    expect(run).toMatchObject({ status: 1, stderr: '' });
  });

  it.each(cases)('reports lines $faults of $name', ({ file, faults }) => {
    const reported = run.stdout.split('\n').filter((line) => line.startsWith(`${file}:`));
    expect(reported.map((line) => Number(line.split(':')[1]))).toEqual(faults);
  });
});
