import { IllegalArgumentException } from '@nest-beans/exceptions';
import { identityOf, type Identity, type MappedType } from '../mapping/entity-type.js';
import { labelOf, type Role } from '../mapping/roles.js';
import { describeValue } from '../mapping/values.js';
import { findRow } from '../unit-of-work/loading.js';
import type { RowEntry } from '../unit-of-work/row-entry.js';

/** The entry of an argument that is a living entity of the owner's transaction: the usual case. */
export function ownEntry(owner: RowEntry, role: Role, value: unknown): RowEntry | undefined {
  const entry = identityOf(value) as RowEntry | undefined;
  const usable = entry?.status === 'stored' || entry?.status === 'new';
  return usable && entry.unit === owner.unit && entry.type === role.target ? entry : undefined;
}

/** The entity that an argument stands for in the owner's transaction, unless it is gone. */
export async function lookUp(
  owner: RowEntry,
  role: Role,
  value: unknown,
): Promise<RowEntry | undefined> {
  const identity = identityOf(value) as
    (Identity & { type: MappedType } & Partial<RowEntry>) | undefined;
  if (identity?.type !== role.target) {
    const given = identity ? `a ${identity.type.name}` : describeValue(value);
    const copied = value instanceof role.target.bean.type ? ' that no home made' : '';
    throw new IllegalArgumentException(
      `${labelOf(role)} takes a ${role.target.name} from its home, not ${given}${copied}.`,
      { code: 'WRONG_ENTITY' },
    );
  }
  if (identity.status === 'creating') {
    throw new IllegalArgumentException(
      `${labelOf(role)} cannot take an entity that is still in onCreate. Use onPostCreate.`,
      { code: 'WRONG_ENTITY' },
    );
  }
  if (identity.unit === owner.unit && identity.status === 'removed') return undefined;
  return findRow(owner.unit, identity, false);
}

/** Like {@link lookUp}, for an entity that is about to be related. */
export async function resolve(owner: RowEntry, role: Role, value: unknown): Promise<RowEntry> {
  const entry = await lookUp(owner, role, value);
  if (entry) return entry;
  throw new IllegalArgumentException(
    `${labelOf(role)} cannot take a ${role.target.name} that has been removed.`,
    { code: 'ENTITY_REMOVED' },
  );
}

/** The entities of a list, or of another collection. */
export async function resolveAll(owner: RowEntry, role: Role, given: unknown): Promise<RowEntry[]> {
  const collection = given as { all?: () => Promise<unknown[]> } | null;
  const values = typeof collection?.all === 'function' ? await collection.all() : given;
  if (typeof values !== 'object' || values === null || !(Symbol.iterator in values)) {
    throw new IllegalArgumentException(
      `${labelOf(role)} takes a list of entities, not ${describeValue(given)}. To empty it, pass [].`,
      { code: 'WRONG_ENTITY' },
    );
  }
  const entries: RowEntry[] = [];
  for (const value of values as Iterable<unknown>) {
    entries.push(ownEntry(owner, role, value) ?? (await resolve(owner, role, value)));
  }
  return entries;
}
