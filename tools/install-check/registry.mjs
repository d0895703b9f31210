import { createHash, randomUUID } from 'node:crypto';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { createServer } from 'node:http';

/**
 * Serves tarballs on loopback as a registry would, so that npm resolves the real version ranges and
 * peers. Resolves to the line of an `.npmrc` that sends the `@nest-beans` scope there.
 */
export async function serveTarballs(tarballs) {
  const bodies = new Map();
  const server = createServer((request, response) => {
    const body = bodies.get(decodeURIComponent(request.url));
    response.writeHead(body ? 200 : 404).end(body ?? '{}');
  });
  await once(server.listen(0, '127.0.0.1').unref(), 'listening');
  const origin = `http://127.0.0.1:${server.address().port}`;
  // npm's cache must not answer with the packages of an earlier run on the same port.
  const base = `/${randomUUID()}/`;

  for (const { manifest, file } of tarballs) {
    const { name, version } = manifest;
    const content = readFileSync(file);
    const path = `${base}${name}/-/${version}.tgz`;
    const integrity = `sha512-${createHash('sha512').update(content).digest('base64')}`;
    const versions = { [version]: { ...manifest, dist: { tarball: origin + path, integrity } } };
    bodies.set(path, content);
    bodies.set(base + name, JSON.stringify({ name, 'dist-tags': { latest: version }, versions }));
  }
  return `@nest-beans:registry=${origin}${base}\n`;
}
