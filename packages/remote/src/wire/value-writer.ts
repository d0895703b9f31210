import { types } from 'node:util';
import type { References } from './address.js';
import {
  FORBIDDEN_FIELDS,
  MAX_BIGINT_DIGITS,
  MESSAGE_DEPTH,
  tooDeep,
  tooLarge,
  TYPED_ARRAYS,
  ValueError,
  type Encoded,
  type Limits,
} from './format.js';

/** Encodes one value, and refuses whatever would not arrive as it was sent. */
export class ValueWriter {
  private readonly path: (string | number)[] = [];
  private readonly ancestors = new Set<object>();
  /** Never more than the text will take, so that a huge value is refused before it is copied. */
  private weight = 0;

  constructor(
    private readonly limits: Limits,
    private readonly references: References,
  ) {}

  write(value: unknown): Encoded {
    this.weigh(typeof value === 'string' ? value.length + 2 : 1);
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return ['Number', '-0'];
        return Number.isFinite(value) ? value : ['Number', String(value)];
      case 'bigint':
        return this.bigint(String(value));
      case 'undefined':
        return ['undefined'];
      case 'object':
        return value && this.object(value);
      default:
        throw this.unsupported(`is a ${typeof value}`);
    }
  }

  private bigint(digits: string): Encoded {
    if (digits.length <= MAX_BIGINT_DIGITS) return ['BigInt', digits];
    throw this.unsupported(`is a BigInt of over ${MAX_BIGINT_DIGITS} digits`);
  }

  private object(value: object): Encoded {
    const name = classNameOf(value);
    if (name === 'Date' && types.isDate(value)) return ['Date', String(value.getTime())];
    const bytes = bytesOf(value, name);
    if (bytes) {
      this.weigh(bytes.length);
      return ['bytes', name, bytes.toString('base64')];
    }

    if (this.ancestors.has(value)) throw this.unsupported('contains itself');
    if (this.ancestors.size >= this.limits.maxDepth + MESSAGE_DEPTH) throw tooDeep(this.limits);
    this.ancestors.add(value);
    const encoded = this.container(value, name);
    this.ancestors.delete(value);
    return encoded;
  }

  /** Goes by name as well as by kind: a subclass is not the built-in, but another realm's is. */
  private container(value: object, name: string): Encoded {
    if (name === 'Array' && Array.isArray(value)) return ['Array', ...this.members(value)];
    if (name === 'Set' && types.isSet(value)) return ['Set', ...this.members(value)];
    if (name === 'Map' && types.isMap(value)) return ['Map', ...this.members(inTurns(value))];
    if (isPlain(value)) return Object.fromEntries(this.fields(value));

    const address = this.references.addressOf(value);
    if (address) {
      const { service, home, kind, id, key } = address;
      return ['reference', ...this.members([service, home, kind, id, key])];
    }
    if (this.limits.classes.get(name)?.prototype === Object.getPrototypeOf(value)) {
      return ['instance', name, ...this.fields(value).flatMap((field) => field)];
    }
    throw this.unsupported(
      `is an instance of ${name || 'a class without a name'}. Send a plain object, or list the ` +
        'class under classes on both sides',
    );
  }

  private members(members: Iterable<unknown>): Encoded[] {
    const encoded: Encoded[] = [];
    for (const member of members) encoded.push(this.at(encoded.length, member));
    return encoded;
  }

  private fields(value: object): [string, Encoded][] {
    return Object.entries(value).map(([name, field]) => {
      if (FORBIDDEN_FIELDS.has(name)) throw this.unsupported(`has a field named ${name}`);
      this.weigh(name.length);
      return [name, this.at(name, field)];
    });
  }

  private at(step: string | number, value: unknown): Encoded {
    this.path.push(step);
    const encoded = this.write(value);
    this.path.pop();
    return encoded;
  }

  private weigh(bytes: number): void {
    if ((this.weight += bytes) > this.limits.maxBytes) throw tooLarge(this.limits);
  }

  private unsupported(what: string): ValueError {
    return new ValueError(
      'UNSUPPORTED_VALUE',
      `${this.path.join('.').slice(0, 200) || 'it'} ${what}`,
    );
  }
}

function classNameOf(value: object): string {
  const prototype = Object.getPrototypeOf(value) as { constructor?: { name: string } } | null;
  return prototype?.constructor?.name ?? '';
}

function isPlain(value: object): boolean {
  const prototype: unknown = Object.getPrototypeOf(value);
  return !prototype || (!Object.getPrototypeOf(prototype) && classNameOf(value) === 'Object');
}

function* inTurns(map: ReadonlyMap<unknown, unknown>): Iterable<unknown> {
  for (const entry of map) yield* entry;
}

function bytesOf(value: object, name: string): Buffer | undefined {
  if (types.isArrayBuffer(value)) return name === 'ArrayBuffer' ? Buffer.from(value) : undefined;
  if (!types.isTypedArray(value) || !(name === 'Buffer' || TYPED_ARRAYS.has(name)))
    return undefined;
  return Buffer.from(value.buffer, value.byteOffset, value.byteLength);
}
