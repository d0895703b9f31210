// Packs the packages and uses them outside the checkout, as a user would.
import { parseArgs } from 'node:util';
import { CASES } from './install-check/cases.mjs';
import { Scratch } from './install-check/scratch.mjs';
import { root } from './packaging/workspaces.mjs';

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { keep: { type: 'boolean' }, 'no-build': { type: 'boolean' } },
});
const names = positionals.length > 0 ? positionals : Object.keys(CASES);
if (!names.every((name) => Object.hasOwn(CASES, name))) {
  console.error('Usage: npm run check:install -- [--keep] [--no-build] [case...]');
  console.error(`The cases are ${Object.keys(CASES).join(', ')}.`);
  process.exit(2);
}

const scratch = new Scratch();
if (!values['no-build']) await scratch.run(root, 'npx', 'nx', 'run-many', '-t', 'build');

const failed = [];
for (const name of names) {
  const start = Date.now();
  console.log(`\n== ${name}`);
  try {
    await CASES[name](scratch);
    console.log(`== ${name} passed in ${Math.round((Date.now() - start) / 1000)} s`);
  } catch (error) {
    console.error(`${error.message}\n== ${name} FAILED`);
    failed.push(name);
  }
}

if (failed.length > 0 || values.keep) console.log(`\nThe projects are in ${scratch.folder}`);
else scratch.remove();
if (failed.length > 0) console.error(`Failed: ${failed.join(', ')}`);
process.exitCode = failed.length > 0 ? 1 : 0;
