#!/usr/bin/env node
import { fileURLToPath } from 'node:url';
import { runCommand } from '../dist/cjs/command/run-command.js';

process.exitCode = await runCommand(process.argv.slice(2), {
  cwd: process.cwd(),
  samples: fileURLToPath(new URL('../dist/samples', import.meta.url)),
});
