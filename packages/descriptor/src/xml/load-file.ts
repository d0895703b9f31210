import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { DescriptorError } from '../descriptor.error.js';

const MAX_BYTES = 20 * 1024 * 1024;
const CHUNK_BYTES = 64 * 1024;

/** Refuses a size that no real descriptor has. */
export function checkSize(bytes: number, file: string): void {
  if (bytes <= MAX_BYTES) return;
  throw new DescriptorError('DESCRIPTOR_TOO_LARGE', 'The file is over the limit of 20 MB.', {
    file,
  });
}

/** Reads a file up to the limit. It is read in pieces, because a pipe does not tell its size. */
export function loadFile(file: string): Buffer {
  let handle: number | undefined;
  try {
    handle = openSync(file, 'r');
    checkSize(fstatSync(handle).size, file);
    const chunks: Buffer[] = [];
    for (let total = 0; ;) {
      const chunk = Buffer.allocUnsafe(CHUNK_BYTES);
      const length = readSync(handle, chunk);
      if (length === 0) return Buffer.concat(chunks);
      checkSize((total += length), file);
      chunks.push(chunk.subarray(0, length));
    }
  } catch (cause) {
    if (cause instanceof DescriptorError) throw cause;
    const { code, message } = cause as NodeJS.ErrnoException;
    const reasons: Record<string, string> = {
      ENOENT: 'There is no such file.',
      EISDIR: 'This is a folder. Give the path of the ejb-jar.xml in it.',
    };
    const reason = reasons[code ?? ''] ?? `The file cannot be read: ${message}`;
    throw new DescriptorError('DESCRIPTOR_UNREADABLE', reason, { file }, { cause });
  } finally {
    if (handle !== undefined) closeSync(handle);
  }
}
