import { TYPED_ARRAYS, type Fields, type Node, type Value, type Vocabulary } from './format.js';

/** Rebuilds the graph that `GraphWriter` flattened, and returns its root. Runs no constructor. */
export function readGraph(nodes: readonly Node[], vocabulary: Vocabulary): unknown {
  // Every object exists before any is filled, so cycles need no care.
  const objects = nodes.map((node) => shellOf(node, vocabulary));
  const read = (value: Value | undefined): unknown => {
    if (typeof value !== 'object' || value === null) return value;
    if (typeof value[0] === 'number') return objects[value[0]];
    if (value[0] === 'undefined') return undefined;
    return value[0] === 'bigint' ? BigInt(value[1]) : Number(value[1]);
  };
  const assign = (target: object, fields: Fields): void => {
    for (let at = 0; at < fields.length; at += 2) {
      defineField(target, fields[at] as string, read(fields[at + 1]));
    }
  };

  nodes.forEach((node, index) => {
    const target = objects[index];
    if (node[0] === 'object' || node[0] === 'dictionary' || node[0] === 'instance') {
      assign(target as object, node[1]);
    } else if (node[0] === 'array') {
      for (const element of node[1]) (target as unknown[]).push(read(element));
      assign(target as object, node[2]);
      (target as unknown[]).length = node[3];
    } else if (node[0] === 'set') {
      for (const member of node[1]) (target as Set<unknown>).add(read(member));
    } else if (node[0] === 'map') {
      for (let at = 0; at < node[1].length; at += 2) {
        (target as Map<unknown, unknown>).set(read(node[1][at]), read(node[1][at + 1]));
      }
    }
  });
  return objects[0];
}

/** Assigns without calling a setter, so that a key such as `__proto__` stays a key. */
export function defineField(target: object, name: string, value: unknown): void {
  const property = { value, writable: true, enumerable: true, configurable: true };
  Object.defineProperty(target, name, property);
}

function shellOf(node: Node, vocabulary: Vocabulary): unknown {
  switch (node[0]) {
    case 'object':
      return {};
    case 'dictionary':
      return Object.create(null);
    case 'instance': {
      const type = vocabulary.classes.get(node[2]);
      if (type) return Object.create(type.prototype as object);
      throw new Error(`It holds an instance of ${node[2]}. Add that to the bean's classes.`);
    }
    case 'array':
      return [];
    case 'set':
      return new Set();
    case 'map':
      return new Map();
    case 'date':
      return new Date(node[1] ?? NaN);
    case 'regexp':
      return new RegExp(node[1], node[2]);
    case 'url':
      return new URL(node[1]);
    case 'bytes':
      return bytesFrom(node[1], Buffer.from(node[2], 'base64'));
    case 'link':
      return vocabulary.follow(node[1]);
    case 'self':
      return vocabulary.self;
    default:
      throw new Error('It holds a value of an unknown kind.');
  }
}

function bytesFrom(type: string, bytes: Buffer): unknown {
  if (type === 'Buffer') return bytes;
  const { buffer } = new Uint8Array(bytes);
  const TypedArray = TYPED_ARRAYS.get(type);
  return TypedArray ? new TypedArray(buffer) : buffer;
}
