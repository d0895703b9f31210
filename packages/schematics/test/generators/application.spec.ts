import { describe, expect, it } from '@jest/globals';
import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { writeSamples } from '../../../../tools/packaging/samples.mjs';
import { root } from '../../../../tools/packaging/workspaces.mjs';
import { scratchProject } from './scratch-project.js';

function withSamples(manifest = {}) {
  const project = scratchProject(manifest);
  writeSamples(join(project.root, 'samples'));
  return project;
}

describe('the application generator', () => {
  it.each([
    ['university', 'public/index.html'],
    ['fortune', 'src/fortune-selector.ts'],
  ])(
    'copies the %s as it is in apps/, with nothing that leads back to the checkout',
    async (sample, path) => {
      const project = withSamples();
      await project.run('g', 'app', 'My Café', '--sample', sample);

      expect(project.read(`My Café/${path}`)).toBe(
        readFileSync(join(root, 'apps', sample, path), 'utf8'),
      );
      expect(project.json('My Café/package.json').name).toBe('my-cafe');
      expect(
        project.read('My Café/package.json') + project.read('My Café/tsconfig.json'),
      ).not.toMatch(/\.\.\/|packages\//);
    },
  );

  it('depends on the same git URL as the project that it runs in', async () => {
    const url = 'git+https://example.com/nest-beans.git#main';
    const project = withSamples({ dependencies: { 'nest-beans': url } });
    await project.run('g', 'application', 'campus');

    expect(project.json('campus/package.json').dependencies['nest-beans']).toBe(url);
    const files = Object.entries(project.snapshot()).filter(([path]) => path.startsWith('campus'));
    expect(files.filter(([, text]) => text.includes('@nest-beans/'))).toEqual([]);
  });

  it('writes nothing over another project', async () => {
    const project = withSamples();
    project.write('campus/package.json', '{}');
    const before = project.snapshot();

    expect((await project.run('g', 'app', 'campus')).output).toContain('WOULD_OVERWRITE');
    expect((await project.run('g', 'app', 'other', '--sample=../package')).code).toBe(2);
    expect(project.snapshot()).toEqual(before);
  });
});
