import { serialize } from 'node:v8';
import { fingerprint } from '../mapping/values.js';
import { Entry } from '../unit-of-work/entry.js';

/** An entity with bean-managed persistence. Any property counts, since the container maps none. */
export class BeanEntry extends Entry {
  private assigned = false;
  /** The objects that it has handed out, as they were then. */
  private readonly seen = new Map<string | symbol, Buffer | undefined>();
  /** Above zero while it runs its own SQL, which causes flushes that must leave it alone. */
  private busy = 0;

  /** Runs a callback after which the bean's fields and its row agree. */
  async synchronizing(name: string, ...args: unknown[]): Promise<unknown> {
    // What another branch of the transaction changes while the callback waits is still to store.
    this.assigned = false;
    for (const held of this.seen.keys()) this.seen.set(held, imageOf(this.fields[held]));
    this.busy++;
    try {
      return await this.unit.callbacks.run(this, name, ...args);
    } finally {
      this.busy--;
    }
  }

  /** Only if it has changed: storing what was merely read would undo others' updates. */
  override needsStore(done: ReadonlySet<Entry>): boolean {
    if (this.busy > 0 || this.removing) return false;
    if (this.assigned || (!done.has(this) && this.changedInPlace())) return true;
    if (!this.exposed) this.unit.extentOf(this.type).touched.delete(this);
    return false;
  }

  override store(): Promise<unknown> | undefined {
    // A flush inside another callback may have stored or removed it since it fell due.
    return this.needsStore(new Set()) ? this.synchronizing('onStore') : undefined;
  }

  hasChanges(): boolean {
    return this.assigned;
  }

  detach(): void {
    this.seen.clear();
  }

  protected setField(name: string, value: unknown): void {
    const differs = String(fingerprint(value)) !== String(fingerprint(this.fields[name]));
    if (differs && this.status !== 'creating' && !this.isSynchronizing())
      throw this.keyIsFixed(name);
    this.fields[name] = value;
  }

  protected changeOther(name: string | symbol, value: unknown): void {
    if (this.status === 'creating' || this.isSynchronizing()) {
      this.seen.delete(name);
      return;
    }
    this.assigned ||= !Object.is(this.fields[name], value);
    // Whoever assigned an object may still hold it.
    if (typeof value === 'object' && value !== null) {
      this.seen.set(name, imageOf(value));
      this.exposed = true;
    }
    this.touch();
  }

  protected watch(name: string | symbol): boolean {
    if (!this.seen.has(name)) this.seen.set(name, imageOf(this.fields[name]));
    return true;
  }

  protected relation(): undefined {
    return undefined;
  }

  /** Whether the running code is the bean's own, under {@link synchronizing}. */
  private isSynchronizing(): boolean {
    return this.busy > 0 && this.unit.host.container.currentCall()?.instance === this.entity;
  }

  private changedInPlace(): boolean {
    return [...this.seen].some(([name, before]) => {
      const now = before && imageOf(this.fields[name]);
      return !before || !now?.equals(before);
    });
  }
}

/** `undefined` for a value that cannot be compared, and so always counts as changed. */
function imageOf(value: unknown): Buffer | undefined {
  try {
    return serialize(value);
  } catch {
    return undefined;
  }
}
