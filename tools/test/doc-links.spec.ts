import { expect, it } from '@jest/globals';
import { existsSync, readdirSync, readFileSync } from 'node:fs';

const root = new URL('../../', import.meta.url);
const pages = readdirSync(new URL('docs/', root))
  .filter((name) => name.endsWith('.md'))
  .map((name) => `docs/${name}`)
  .concat('README.md');

const proseOf = (url) => readFileSync(url, 'utf8').replace(/```[^]*?```/g, '');
const anchorsOf = (url) =>
  [...proseOf(url).matchAll(/^#+ (.*)/gm)].map(
    ([, title]) =>
      `#${title
        .toLowerCase()
        .replace(/[^\w -]/g, '')
        .replaceAll(' ', '-')}`,
  );

it('links only to files and headings that exist', () => {
  const links = pages.flatMap((page) => {
    const from = new URL(page, root);
    return [...proseOf(from).matchAll(/\]\((?!https?:)([^)]+)\)/g)].map(([, link]) => ({
      shown: `${page}: ${link}`,
      to: new URL(link, from),
    }));
  });
  const broken = links.filter(
    ({ to }) => !existsSync(to) || (to.hash && !anchorsOf(to).includes(to.hash)),
  );
  expect(links.length).toBeGreaterThan(100);
  expect(broken.map(({ shown }) => shown)).toEqual([]);
});

it("maps the specification's rules only to tests that exist", () => {
  const tests = proseOf(new URL('docs/specification.md', root))
    .split('\n## ')
    .flatMap((section) => {
      const folder = /`(packages\/\w+\/test)`/.exec(section)?.[1];
      return [...section.matchAll(/`(\S+\.spec\.ts)`/g)].map(([, file]) =>
        file.includes('/') ? file : `${folder}/${file}`,
      );
    });
  expect(tests.length).toBeGreaterThan(50);
  expect(tests.filter((path) => !existsSync(new URL(path, root)))).toEqual([]);
});
