import { builtInOf, isCollection, type Collection } from './built-ins.js';
import {
  isScalar,
  leafWeight,
  objectLeaf,
  primitiveLeaf,
  type Leaf,
  type Scalar,
} from './leaves.js';
import { pathOf, reasonAgainst, type PathStep, type Refusal } from './refusals.js';

/** How much a {@link TreeWriter} accepts. */
export interface TreeLimits {
  readonly maxBytes: number;
  readonly maxDepth: number;
}

/**
 * Walks one value for a format that has no references: an object that occurs twice is written
 * twice, and a cycle is refused. A subclass says what each part becomes.
 */
export abstract class TreeWriter<Written> {
  private readonly steps: PathStep[] = [];
  private readonly ancestors = new Set<object>();
  /** Never more than the text will take, so that a huge value is refused before it is copied. */
  private weight = 0;

  constructor(private readonly limits: TreeLimits) {}

  write(value: unknown): Written | Scalar {
    this.weigh(typeof value === 'string' ? value.length + 2 : 1);
    if (isScalar(value)) return value;
    if (typeof value !== 'object') {
      const leaf = primitiveLeaf(value);
      if (!leaf) throw this.refuse(reasonAgainst(value));
      return this.leaf(leaf, value);
    }
    const type = this.builtInOf(value);
    if (type !== undefined && !isCollection(type)) {
      this.weigh(leafWeight(value));
      return this.leaf(objectLeaf(value, type), value);
    }

    const { ancestors, limits } = this;
    if (ancestors.has(value)) throw this.refuse('contains itself');
    if (ancestors.size >= limits.maxDepth) {
      throw this.refuse(`is over ${limits.maxDepth} levels deep`, 'too-deep');
    }
    ancestors.add(value);
    const written = type ? this.collection(type, this.members(type, value)) : this.object(value);
    ancestors.delete(value);
    return written;
  }

  protected abstract leaf(leaf: Leaf, value: unknown): Written;
  /** A map's members are its keys and values by turns. */
  protected abstract collection(type: Collection, members: (Written | Scalar)[]): Written;
  /** For any other object, plain or not. */
  protected abstract object(value: object): Written | Scalar;
  protected abstract errorFor(refusal: Refusal): Error;

  protected builtInOf(value: object): string | undefined {
    return builtInOf(value);
  }

  /** Writes a part of the current object. */
  protected at(step: PathStep, value: unknown): Written | Scalar {
    this.steps.push(step);
    const written = this.write(value);
    this.steps.pop();
    return written;
  }

  /** Like {@link at}, for a part whose name is written too. */
  protected field(name: string, value: unknown): Written | Scalar {
    this.weigh(name.length);
    return this.at(name, value);
  }

  /** The error to throw for the current part. */
  protected refuse(reason: string, fault: Refusal['fault'] = 'unsupported'): Error {
    return this.errorFor({ fault, path: pathOf(this.steps), reason });
  }

  private members(type: Collection, collection: object): (Written | Scalar)[] {
    const members: (Written | Scalar)[] = [];
    if (type === 'Map') {
      for (const [key, member] of collection as Map<unknown, unknown>) {
        const position = members.length / 2;
        members.push(this.at(position, key), this.at(position, member));
      }
    } else {
      for (const member of collection as unknown[]) members.push(this.at(members.length, member));
    }
    return members;
  }

  private weigh(bytes: number): void {
    if ((this.weight += bytes) <= this.limits.maxBytes) return;
    throw this.refuse(`is over ${this.limits.maxBytes} bytes`, 'too-large');
  }
}
