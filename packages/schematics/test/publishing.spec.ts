import { describe, expect, it } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { libraries, manifestOf, packages, root } from '../../../tools/packaging/workspaces.mjs';
import { VERSION } from '../src/project/versions.js';

const read = (...path) => readFileSync(join(...path), 'utf8');
const isOurs = (name) => name.startsWith('@nest-beans/');

describe.each(packages())('the package $name', ({ folder, manifest }) => {
  it('has the licence and a README', () => {
    expect(read(folder, 'LICENSE')).toBe(read(root, 'LICENSE'));
    expect(read(folder, 'README.md')).toContain(manifest.name);
  });

  it('has no relative link in its README, as a registry could not follow it', () => {
    expect(read(folder, 'README.md')).not.toMatch(/\]\((?!https:|#)/);
  });

  it('has the version that the generators write, and asks the same of its siblings', () => {
    const needs = Object.entries({ ...manifest.dependencies, ...manifest.peerDependencies });
    const versions = needs.filter(([name]) => isOurs(name)).map(([, version]) => version);
    expect(new Set([manifest.version, ...versions])).toEqual(new Set([VERSION]));
  });
});

describe('the root package', () => {
  const manifest = manifestOf(root);

  it('bundles every library', () => {
    const names = libraries().map((library) => library.manifest.name);
    expect(manifest.bundleDependencies.toSorted()).toEqual(names.toSorted());
    expect(manifest.dependencies).toMatchObject(
      Object.fromEntries(names.map((name) => [name, VERSION])),
    );
  });

  it('has the dependencies of the generators, which it ships as files', () => {
    expect(manifest.dependencies).toMatchObject(
      manifestOf(join(root, 'packages/schematics')).dependencies,
    );
  });

  it('has the peers of every library', () => {
    const peers = libraries().flatMap((one) => Object.keys(one.manifest.peerDependencies ?? {}));
    expect(new Set(Object.keys(manifest.peerDependencies))).toEqual(
      new Set(peers.filter((name) => !isOurs(name))),
    );
  });
});
