import { types } from 'node:util';
import { MessagingException } from '../messaging.exception.js';

/**
 * Says which parts of a body's JSON stand for something else. It mirrors the JSON's shape, so the
 * JSON itself stays plain enough for any other program to read.
 */
export type TypeTree =
  keyof typeof LEAVES | readonly ['Map' | 'Set', TypeTree?] | { readonly [key: string]: TypeTree };

const fromBase64 = (json: unknown): Buffer => Buffer.from(json as string, 'base64');

const LEAVES = {
  undefined: () => undefined,
  Number: (json: unknown) => Number(json),
  BigInt: (json: unknown) => BigInt(json as string),
  Date: (json: unknown) => new Date(json as string),
  Buffer: fromBase64,
  Uint8Array: (json: unknown) => new Uint8Array(fromBase64(json)),
};

const MAX_DEPTH = 100;

type Encoded = readonly [json: unknown, types?: TypeTree];

/** A body as JSON text, with its types. Refuses what would not come back as it was sent. */
export function encodeBody(
  body: unknown,
  maxBytes: number,
): { readonly json: string; readonly types: TypeTree | undefined } {
  const encoder = new Encoder(maxBytes);
  const [value, tree] = encoder.encode(body);
  const json = JSON.stringify(value);
  if (Buffer.byteLength(json) > maxBytes) throw encoder.tooLarge();
  return { json, types: tree };
}

/** Turns parsed JSON back into the body, in place. Throws if the tree does not fit it. */
export function reviveBody(json: unknown, tree: TypeTree | undefined): unknown {
  if (tree === undefined) return json;
  if (typeof tree === 'string' && Object.hasOwn(LEAVES, tree)) return LEAVES[tree](json);
  if (typeof tree !== 'object') throw new TypeError(`Its body has the unknown type ${tree}.`);
  if (Array.isArray(tree)) {
    const members = reviveBody(json, tree[1] as TypeTree | undefined) as [unknown, unknown][];
    return tree[0] === 'Map' ? new Map(members) : new Set(members);
  }
  const container = json as Record<string, unknown>;
  for (const [key, subtree] of Object.entries(tree as Record<string, TypeTree>)) {
    if (!Object.hasOwn(container, key)) throw new TypeError(`Its body lacks the field ${key}.`);
    container[key] = reviveBody(container[key], subtree);
  }
  return container;
}

class Encoder {
  private readonly path: (string | number)[] = [];
  private readonly ancestors = new Set<object>();
  /** Never more than the JSON will take, so that a huge body is refused before it is copied. */
  private bytes = 0;

  constructor(private readonly maxBytes: number) {}

  encode(value: unknown): Encoded {
    this.count(typeof value === 'string' ? value.length : 1);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return [value];
      case 'number':
        if (Object.is(value, -0)) return ['-0', 'Number'];
        return Number.isFinite(value) ? [value] : [String(value), 'Number'];
      case 'bigint':
        return [String(value), 'BigInt'];
      case 'undefined':
        return [null, 'undefined'];
      case 'object':
        return value === null ? [null] : this.object(value);
      default:
        throw this.unsupported(`is a ${typeof value}`);
    }
  }

  tooLarge(): MessagingException {
    return new MessagingException(
      `Its body is over the limit of ${this.maxBytes} bytes. Store the data and send its key, ` +
        'or raise maxBodyBytes.',
      { code: 'MESSAGE_TOO_LARGE' },
    );
  }

  private object(value: object): Encoded {
    if (types.isDate(value)) {
      if (Number.isNaN(value.getTime())) throw this.unsupported('is an invalid Date');
      return [value.toISOString(), 'Date'];
    }
    if (types.isUint8Array(value)) {
      this.count(value.length);
      const base64 = Buffer.from(value.buffer, value.byteOffset, value.length).toString('base64');
      return [base64, Buffer.isBuffer(value) ? 'Buffer' : 'Uint8Array'];
    }
    if (this.ancestors.has(value)) throw this.unsupported('contains itself');
    if (this.ancestors.size >= MAX_DEPTH)
      throw this.unsupported(`is over ${MAX_DEPTH} levels deep`);
    this.ancestors.add(value);
    const encoded = this.container(value);
    this.ancestors.delete(value);
    return encoded;
  }

  private container(value: object): Encoded {
    if (Array.isArray(value)) return this.members([], value.entries());
    if (types.isMap(value) || types.isSet(value)) {
      const [json, tree] = this.members([], [...value].entries());
      const kind = types.isMap(value) ? 'Map' : 'Set';
      return [json, tree ? [kind, tree] : [kind]];
    }
    const tag = Object.prototype.toString.call(value).slice('[object '.length, -1);
    if (tag !== 'Object') throw this.unsupported(`is of type ${tag}`);
    const { toJSON } = value as { toJSON?: unknown };
    if (typeof toJSON === 'function') return this.encode(toJSON.call(value));
    const fields = Object.entries(value).filter(([, field]) => field !== undefined);
    return this.members(Object.create(null) as object, fields);
  }

  private members(json: object, entries: Iterable<readonly [string | number, unknown]>): Encoded {
    let tree: Record<string, TypeTree> | undefined;
    for (const [key, member] of entries) {
      this.path.push(key);
      const [encoded, subtree] = this.encode(member);
      this.path.pop();
      (json as Record<string, unknown>)[key] = encoded;
      if (subtree) (tree ??= Object.create(null) as Record<string, TypeTree>)[key] = subtree;
    }
    return [json, tree];
  }

  private count(bytes: number): void {
    if ((this.bytes += bytes) > this.maxBytes) throw this.tooLarge();
  }

  private unsupported(what: string): MessagingException {
    const place = ['body', ...this.path].join('.').slice(0, 200);
    return new MessagingException(
      `Its ${place} ${what}, which a message cannot carry. Send JSON values, Date, Map, Set, ` +
        'BigInt, Buffer or Uint8Array.',
      { code: 'MESSAGE_BODY_UNSUPPORTED' },
    );
  }
}
