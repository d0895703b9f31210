import { defineField } from './built-ins.js';
import { readLeaf } from './leaves.js';
import { MalformedValue } from './refusals.js';
import type { Tagged } from './tagged-writer.js';

/** Rebuilds what a `TaggedWriter` wrote. Runs no constructor and no setter. */
export class TaggedReader {
  /** Throws {@link MalformedValue}. */
  read(json: Tagged): unknown {
    if (typeof json !== 'object' || json === null) return json;
    if (Array.isArray(json)) return this.tagged(json[0] as Tagged, json.slice(1) as Tagged[]);
    return this.fill({}, Object.entries(json));
  }

  /** A format with tags of its own reads those first. */
  protected tagged(tag: Tagged, parts: Tagged[]): unknown {
    switch (tag) {
      case 'Array':
        return this.all(parts);
      case 'Set':
        return new Set(this.all(parts));
      case 'Map':
        return new Map(this.pairs(this.all(parts)));
      default:
        return readLeaf(tag, parts[0]);
    }
  }

  protected fill(target: object, fields: readonly (readonly [string, Tagged])[]): object {
    for (const [name, field] of fields) defineField(target, name, this.read(field));
    return target;
  }

  protected all(parts: readonly Tagged[]): unknown[] {
    return parts.map((part) => this.read(part));
  }

  protected pairs<T>(parts: readonly T[]): [T, T][] {
    if (parts.length % 2 !== 0) throw new MalformedValue('a key without a value');
    return Array.from({ length: parts.length / 2 }, (_, at) => [
      parts[2 * at]!,
      parts[2 * at + 1]!,
    ]);
  }
}
