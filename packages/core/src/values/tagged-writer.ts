import { isPlainObject, type Collection } from './built-ins.js';
import type { Leaf, Scalar } from './leaves.js';
import { reasonAgainst } from './refusals.js';
import { TreeWriter } from './tree-writer.js';

/**
 * A value as JSON. A scalar or a plain object stands as it is. All else, an array too, is a tag
 * followed by its parts, so one level of a value is one level of the text.
 */
export type Tagged = Scalar | readonly Tagged[] | { readonly [field: string]: Tagged };

/** Writes one value as {@link Tagged} JSON, and refuses whatever would not come back as it was. */
export abstract class TaggedWriter extends TreeWriter<Tagged> {
  protected leaf(leaf: Leaf): Tagged {
    return leaf as Tagged;
  }

  protected collection(type: Collection, members: Tagged[]): Tagged {
    return [type, ...members];
  }

  protected object(value: object): Tagged {
    return isPlainObject(value) ? Object.fromEntries(this.fields(value)) : this.instance(value);
  }

  /** A format that carries instances of classes gives them tags of its own. */
  protected instance(value: object): Tagged {
    throw this.refuse(reasonAgainst(value));
  }

  protected fields(value: object): [string, Tagged][] {
    return Object.entries(value).map(([name, field]) => [name, this.field(name, field)]);
  }
}
