import { readFile } from 'node:fs/promises';
import { dirname, resolve } from 'node:path';
import sax from 'sax';
import { decodeXml } from './xml.js';

/**
 * The files that a WSDL imports, by the paths at which a client will ask for them. A generated Java
 * client reads them all from the server each time it starts.
 *
 * @param servedAt The path from which the client has the importing file.
 */
export async function importedFiles(
  file: string,
  servedAt: string,
  found = new Map<string, Buffer>(),
): Promise<Map<string, Buffer>> {
  for (const location of locationsIn(await readFile(file))) {
    if (URL.canParse(location) || location.startsWith('/')) continue;
    const { pathname } = new URL(location, new URL(servedAt, 'http://localhost'));
    if (found.has(pathname)) continue;
    const imported = resolve(dirname(file), location);
    found.set(pathname, await readFile(imported));
    await importedFiles(imported, pathname, found);
  }
  return found;
}

function locationsIn(source: Buffer): string[] {
  const locations: string[] = [];
  const parser = sax.parser(true);
  parser.onopentag = ({ name, attributes }) => {
    const { schemaLocation, location = schemaLocation } = attributes as Record<string, string>;
    if (location && /(^|:)(import|include)$/.test(name)) locations.push(location);
  };
  parser.write(decodeXml(source)).close();
  return locations;
}
