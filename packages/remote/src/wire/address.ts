import { IllegalArgumentException } from '@nest-beans/exceptions';
import type { Codec } from './codec.js';

/** What a remote reference stands for. It names a service, and never a host. */
export interface Address {
  readonly service: string;
  /** The name under which the home is looked up. */
  readonly home: string;
  readonly kind: 'home' | 'session' | 'entity';
  /** The same for all references to one object of a home. A conversation's is its secret. */
  readonly id: string;
  /** An entity's primary key. */
  readonly key?: unknown;
}

/** How one side turns references into addresses and back. */
export interface References {
  /** `undefined` for a value that is no reference. Throws for one that may not leave. */
  addressOf(value: object): Address | undefined;
  resolve(address: Address): unknown;
}

/** For what holds only values. */
export const NO_REFERENCES: References = {
  addressOf: () => undefined,
  resolve() {
    throw new TypeError('A reference cannot stand here.');
  },
};

/** The `1` is the format's version. */
const HANDLE_PREFIX = 'r1.';

/** Whether a value from the wire has the form of an address. */
export function isAddress(value: unknown): value is Address {
  const { service, home, kind, id } = (value ?? {}) as Partial<Address>;
  return (
    [service, home, id].every((part) => typeof part === 'string') &&
    (kind === 'home' || kind === 'session' || kind === 'entity')
  );
}

/** The address of a home. */
export function homeAddress(service: string, home: string): Address {
  return { service, home, kind: 'home', id: '' };
}

/** An address as a string that is safe in a URL, a cookie or a header. It holds no identity. */
export function toHandle(address: Address, codec: Codec): string {
  return HANDLE_PREFIX + Buffer.from(codec.write(address, NO_REFERENCES)).toString('base64url');
}

/** The address in a handle. White space around it, as from a file, is ignored. */
export function fromHandle(handle: unknown, codec: Codec): Address {
  const text = typeof handle === 'string' ? handle.trim() : '';
  if (/^r\d+\./.test(text) && !text.startsWith(HANDLE_PREFIX)) {
    throw new IllegalArgumentException(
      'A later release made that handle. Upgrade @nest-beans/remote to use it here.',
      { code: 'INVALID_HANDLE' },
    );
  }
  let cause: unknown;
  try {
    const body = Buffer.from(text.slice(HANDLE_PREFIX.length), 'base64url').toString();
    const address = text.startsWith(HANDLE_PREFIX) && codec.read(body, NO_REFERENCES);
    if (isAddress(address)) return address;
  } catch (error) {
    cause = error;
  }
  throw new IllegalArgumentException(
    'That is not a handle. Pass what getHandle() of a remote reference returned, whole.',
    { code: 'INVALID_HANDLE', cause },
  );
}
