// Module hooks that look for the packages in WITHOUT where there are none, so Node's own error results.
import * as source from '../../../../tools/test-support/source-loader.mjs';

const absent = process.env.WITHOUT.split(' ');

export function resolve(specifier, context, next) {
  return absent.some((name) => specifier === name || specifier.startsWith(`${name}/`))
    ? next(specifier, { ...context, parentURL: 'file:///nowhere/index.js' })
    : source.resolve(specifier, context, next);
}

export const { load } = source;
