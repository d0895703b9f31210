import type { Type } from '@nestjs/common';

/** Rises when a change would keep an older release from reading what this one writes. */
export const FORMAT = 1;

/**
 * One value. What JSON can hold stands as it is, an object is `[its index in the nodes]`, and the
 * other primitives are a tag with their text.
 */
export type Value =
  | string
  | number
  | boolean
  | null
  | readonly [index: number]
  | readonly [tag: 'undefined']
  | readonly [tag: 'number' | 'bigint', text: string];

/** Names and their values, by turns. */
export type Fields = readonly Value[];

/** Something outside the state that it refers to: what kind of thing, and how to find it again. */
export type Link = readonly [kind: string, ...address: unknown[]];

/** One object. */
export type Node =
  | readonly ['object' | 'dictionary', Fields]
  | readonly ['instance', Fields, className: string]
  | readonly ['array', readonly Value[], Fields, length: number]
  | readonly ['set' | 'map', readonly Value[]]
  | readonly ['date', time: number | null]
  | readonly ['regexp', source: string, flags: string]
  | readonly ['url', href: string]
  | readonly ['bytes', type: string, base64: string]
  | readonly ['link', Link]
  | readonly ['self'];

/** A conversation's state as it is stored. The first node holds the bean's fields. */
export interface Envelope {
  readonly format: number;
  /** The `version` of the class that saved it. */
  readonly version: number;
  readonly nodes: readonly Node[];
}

/** What the writer and the reader need to know about the application. */
export interface Vocabulary {
  /** The registered classes, by their stored names. */
  readonly classes: ReadonlyMap<string, Type>;
  /** The bean instance, which its own state may refer to. */
  readonly self: object;
  linkTo(value: object): Link | undefined;
  follow(link: Link): unknown;
}

/** The kinds of binary data, other than `Buffer` and `ArrayBuffer`, by name. */
export const TYPED_ARRAYS = new Map<string, new (buffer: ArrayBuffer) => ArrayBufferView>(
  Object.entries({
    Int8Array,
    Uint8Array,
    Uint8ClampedArray,
    Int16Array,
    Uint16Array,
    Int32Array,
    Uint32Array,
    Float32Array,
    Float64Array,
    BigInt64Array,
    BigUint64Array,
  }),
);
