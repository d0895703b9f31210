import type { Type } from '@nestjs/common';
import { types } from 'node:util';
import { transientAnnotation } from '../definitions/member.decorators.js';
import { TYPED_ARRAYS, type Fields, type Node, type Value, type Vocabulary } from './format.js';

/** Says which part of a state cannot be saved, and why. */
export class Unsaveable extends Error {
  constructor(
    readonly path: string,
    reason: string,
    readonly tooLarge = false,
  ) {
    super(reason);
  }
}

/** How a value was reached. It is spelt out only for an error. */
interface Place {
  readonly parent: Place | undefined;
  readonly step: string | number;
}

const MAX_PATH_STEPS = 12;

/** Flattens a graph of objects into nodes. It does not recurse, so no depth is too great. */
export class GraphWriter {
  private readonly indexes = new Map<object, number>();
  private readonly queue: { readonly value: object; readonly place: Place | undefined }[] = [];
  /** At most the bytes written, so that a huge state is refused before all of it has been walked. */
  private weight = 0;

  constructor(
    private readonly vocabulary: Vocabulary,
    private readonly maxBytes: number,
  ) {}

  /** Throws {@link Unsaveable}. */
  write(root: object): Node[] {
    const nodes: Node[] = [];
    this.indexOf(root, undefined);
    for (const { value, place } of this.queue) nodes.push(this.node(value, place));
    return nodes;
  }

  private value(value: unknown, parent: Place | undefined, step: string | number): Value {
    this.weigh(typeof value === 'string' ? value.length + 2 : 1, { parent, step });
    switch (typeof value) {
      case 'string':
      case 'boolean':
        return value;
      case 'number':
        if (Object.is(value, -0)) return ['number', '-0'];
        return Number.isFinite(value) ? value : ['number', String(value)];
      case 'bigint':
        return ['bigint', String(value)];
      case 'undefined':
        return ['undefined'];
      case 'object':
        return value && [this.indexOf(value, { parent, step })];
      default:
        throw unsaveable({ parent, step }, `is a ${typeof value}`);
    }
  }

  private indexOf(value: object, place: Place | undefined): number {
    let index = this.indexes.get(value);
    if (index === undefined) {
      this.indexes.set(value, (index = this.queue.length));
      this.queue.push({ value, place });
    }
    return index;
  }

  private node(value: object, place: Place | undefined): Node {
    if (value === this.vocabulary.self) return ['self'];
    const prototype = Object.getPrototypeOf(value) as { constructor?: Type } | null;
    if (!prototype) return ['dictionary', this.fields(value, place)];
    const link = this.vocabulary.linkTo(value);
    if (link) return ['link', link];

    const type = prototype.constructor;
    for (const [name, registered] of this.vocabulary.classes) {
      if (registered.prototype !== prototype) continue;
      const transient = transientAnnotation.onFields(registered).map(({ member }) => member!);
      return ['instance', this.fields(value, place, transient), name];
    }
    const node = this.builtIn(value, type?.name ?? '', place);
    if (node) return node;
    throw unsaveable(
      place,
      `is an instance of ${type?.name || 'a class without a name'}, which is not among the bean's classes`,
    );
  }

  /** Goes by name as well as by kind: a subclass is not the built-in, but another realm's is. */
  private builtIn(value: object, name: string, place: Place | undefined): Node | undefined {
    if (name === 'Object' && !Object.getPrototypeOf(Object.getPrototypeOf(value))) {
      return ['object', this.fields(value, place)];
    }
    if (name === 'Array' && Array.isArray(value)) return this.array(value, place);
    const bytes = bytesOf(value, name);
    if (bytes) {
      this.weigh(bytes.length, place);
      return ['bytes', name, bytes.toString('base64')];
    }
    const node = this.container(value, name, place);
    const [extra] = node ? Object.keys(value) : [];
    if (extra === undefined) return node;
    throw unsaveable({ parent: place, step: extra }, `is a property added to a ${name}`);
  }

  private container(value: object, name: string, place: Place | undefined): Node | undefined {
    if (name === 'Set' && types.isSet(value)) {
      return ['set', Array.from(value, (member, index) => this.value(member, place, index))];
    }
    if (name === 'Map' && types.isMap(value)) {
      const entries: Value[] = [];
      for (const [key, member] of value) {
        const step = typeof key === 'string' ? key : entries.length / 2;
        entries.push(this.value(key, place, step), this.value(member, place, step));
      }
      return ['map', entries];
    }
    if (name === 'Date' && types.isDate(value)) {
      return ['date', Number.isNaN(value.getTime()) ? null : value.getTime()];
    }
    if (name === 'RegExp' && types.isRegExp(value)) return ['regexp', value.source, value.flags];
    return name === 'URL' && value instanceof URL ? ['url', value.href] : undefined;
  }

  /** One with holes or with properties of its own is written by its keys. */
  private array(array: unknown[], place: Place | undefined): Node {
    const { length } = array;
    if (length > this.maxBytes) this.weigh(length, place);
    const keys = Object.keys(array);
    const isDense = keys.length === length && (length === 0 || keys.at(-1) === String(length - 1));
    return isDense
      ? ['array', array.map((element, index) => this.value(element, place, index)), [], length]
      : ['array', [], this.fields(array, place, ['length']), length];
  }

  private fields(value: object, place: Place | undefined, skipped: string[] = []): Fields {
    const fields: Value[] = [];
    for (const key of Reflect.ownKeys(value)) {
      const here = { parent: place, step: String(key) };
      if (typeof key === 'symbol') throw unsaveable(here, 'has a symbol for a name');
      if (skipped.includes(key)) continue;
      const property = Object.getOwnPropertyDescriptor(value, key)!;
      if (!('value' in property)) throw unsaveable(here, 'is an accessor');
      if (!property.enumerable) throw unsaveable(here, 'is not enumerable');
      this.weigh(key.length, here);
      fields.push(key, this.value(property.value, place, key));
    }
    return fields;
  }

  private weigh(bytes: number, place: Place | undefined): void {
    this.weight += bytes;
    if (this.weight > this.maxBytes) throw new Unsaveable(pathOf(place), 'is too large', true);
  }
}

function bytesOf(value: object, name: string): Buffer | undefined {
  if (name === 'ArrayBuffer' && types.isArrayBuffer(value)) return Buffer.from(value);
  const isKnown = types.isTypedArray(value) && (name === 'Buffer' || TYPED_ARRAYS.has(name));
  return isKnown ? Buffer.from(value.buffer, value.byteOffset, value.byteLength) : undefined;
}

function unsaveable(place: Place | undefined, reason: string): Unsaveable {
  return new Unsaveable(pathOf(place), reason);
}

function pathOf(place: Place | undefined): string {
  const steps: string[] = [];
  for (let at = place; at; at = at.parent) {
    const { step } = at;
    const isName = typeof step === 'string' && /^[A-Za-z_$][\w$]*$/.test(step);
    steps.push(isName ? `.${step}` : `[${JSON.stringify(step).slice(0, 60)}]`);
  }
  const shown = steps.reverse().slice(0, MAX_PATH_STEPS).join('');
  return steps.length > MAX_PATH_STEPS ? `${shown}...` : shown;
}
