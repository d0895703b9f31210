// Module hooks that let plain Node run this repository's TypeScript as Jest does.
import { transformFile } from '@swc/core';
import { existsSync } from 'node:fs';
import { fileURLToPath } from 'node:url';
import { swcOptions } from '../swc-options.mjs';

const packages = new URL('../../packages/', import.meta.url);

function sourceOf(specifier, parentURL) {
  const [, name, entry = 'index'] = /^@nest-beans\/([\w-]+)(?:\/(\w+))?$/.exec(specifier) ?? [];
  if (name) return new URL(`${name}/src/${entry}.ts`, packages);
  if (!parentURL?.endsWith('.ts') || !specifier.startsWith('.')) return undefined;
  return new URL(specifier.replace(/\.js$/, '.ts'), parentURL);
}

export function resolve(specifier, context, next) {
  const source = sourceOf(specifier, context.parentURL);
  if (source && existsSync(source)) return { url: source.href, shortCircuit: true };
  return next(specifier, context);
}

export async function load(url, context, next) {
  if (!url.endsWith('.ts')) return next(url, context);
  const { code } = await transformFile(fileURLToPath(url), swcOptions);
  return { format: 'module', source: code, shortCircuit: true };
}
