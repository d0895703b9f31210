import { quoted } from '../remote.exceptions.js';
import { isAddress, type References } from './address.js';
import {
  FORBIDDEN_FIELDS,
  MAX_BIGINT_DIGITS,
  TYPED_ARRAYS,
  ValueError,
  type Encoded,
  type Limits,
} from './format.js';

/** Rebuilds a value from JSON that anybody may have written. Runs no constructor and no setter. */
export function readValue(root: Encoded, limits: Limits, references: References): unknown {
  function read(encoded: Encoded): unknown {
    if (typeof encoded !== 'object' || encoded === null) return encoded;
    if (!Array.isArray(encoded)) {
      return fill(
        {},
        Object.entries(encoded).map(([name, field]) => [name, read(field)]),
      );
    }
    const [tag, ...parts] = encoded as Encoded[];
    switch (tag) {
      case 'undefined':
        return undefined;
      case 'Number':
        return Number(text(parts[0], /^(-0|NaN|-?Infinity)$/));
      case 'BigInt':
        return BigInt(text(parts[0], /^-?\d+$/, MAX_BIGINT_DIGITS));
      case 'Date':
        return new Date(Number(text(parts[0], /^(NaN|-?\d{1,16})$/)));
      case 'bytes':
        return bytes(text(parts[0]), text(parts[1], /^[\d+/A-Za-z]*={0,2}$/));
      case 'Array':
        return parts.map(read);
      case 'Set':
        return new Set(parts.map(read));
      case 'Map':
        return new Map(pairs(parts.map(read)));
      case 'instance':
        return instance(text(parts[0]), parts.slice(1));
      case 'reference':
        return reference(parts.map(read));
      default:
        throw malformed('a value of an unknown kind');
    }
  }

  function instance(name: string, fields: Encoded[]): object {
    const type = limits.classes.get(name);
    if (!type) {
      const reason = `it holds an instance of ${quoted(name)}. List that class under classes`;
      throw new ValueError('UNSUPPORTED_VALUE', reason);
    }
    const target = Object.create(type.prototype as object) as object;
    const entries = pairs(fields.map(read));
    if (entries.some(([field]) => text(field) in type.prototype)) {
      throw malformed(`a field that would hide a member of ${name}`);
    }
    return fill(target, entries as [string, unknown][]);
  }

  function reference([service, home, kind, id, key]: unknown[]): unknown {
    const address = { service, home, kind, id, key };
    if (!isAddress(address)) throw malformed('a reference to nothing');
    return references.resolve(address);
  }

  return read(root);
}

function fill(target: object, fields: readonly (readonly [string, unknown])[]): object {
  for (const [name, value] of fields) {
    if (FORBIDDEN_FIELDS.has(name)) throw malformed(`a field named ${name}`);
    const property = { value, writable: true, enumerable: true, configurable: true };
    Object.defineProperty(target, name, property);
  }
  return target;
}

function pairs(parts: readonly unknown[]): [unknown, unknown][] {
  if (parts.length % 2 !== 0) throw malformed('a key without a value');
  return Array.from({ length: parts.length / 2 }, (_, at) => [parts[2 * at], parts[2 * at + 1]]);
}

function text(part: unknown, form?: RegExp, maxLength = Infinity): string {
  if (typeof part === 'string' && part.length <= maxLength && (form?.test(part) ?? true))
    return part;
  throw malformed('a value that does not fit its kind');
}

function bytes(type: string, base64: string): unknown {
  // A copy, because a small Buffer is a window on a pool that holds other callers' data.
  const { buffer } = new Uint8Array(Buffer.from(base64, 'base64'));
  if (type === 'ArrayBuffer') return buffer;
  if (type === 'Buffer') return Buffer.from(buffer);
  try {
    return new (TYPED_ARRAYS.get(type)!)(buffer);
  } catch {
    throw malformed('binary data of an unknown kind or the wrong length');
  }
}

function malformed(what: string): ValueError {
  return new ValueError('MALFORMED', `it holds ${what}`);
}
