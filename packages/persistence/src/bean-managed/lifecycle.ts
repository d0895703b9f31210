import {
  DuplicateKeyException,
  IllegalArgumentException,
  NoSuchEntityException,
  translateDriverError,
} from '@nest-beans/exceptions';
import type { Fields } from '../mapping/column.js';
import type { EntityType, Identity } from '../mapping/entity-type.js';
import { copyValue } from '../mapping/values.js';
import { duplicate } from '../unit-of-work/refusals.js';
import { askToRemove } from '../unit-of-work/removal.js';
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js';
import { BeanEntry } from './bean-entry.js';

/** Creates an entity through its `onCreate`, which inserts the row and may return the key. */
export async function createBean(
  unit: UnitOfWork,
  type: EntityType,
  given: Fields,
): Promise<BeanEntry> {
  const entry = new BeanEntry(type, unit, 'creating');
  const { entries } = unit.extentOf(type);
  for (const [name, value] of Object.entries(given)) {
    if (name in type.bean.type.prototype || type.members.get(name)?.kind === 'injected') {
      const message = `${type.name}.${name} is not a field, and cannot be passed to create().`;
      throw new IllegalArgumentException(message, { code: 'UNKNOWN_FIELD' });
    }
    if (value !== undefined) entry.entity[name] = copyValue(value, type.embeddable);
  }
  const hasKey = type.keyNames.every((name) => entry.fields[name] != null);
  if (hasKey && entries.has(type.identify(entry.fields)!.id))
    throw duplicate(type, { key: entry.primaryKey });

  let returned: unknown;
  try {
    returned = await entry.synchronizing('onCreate', given);
  } catch (thrown) {
    const error = translateDriverError(thrown);
    const byDatabase = error instanceof DuplicateKeyException && error.cause !== undefined;
    throw byDatabase ? duplicate(type, {}, error.cause) : thrown;
  }
  try {
    identify(entry, type.identify(returned ?? keyFieldsOf(entry))!);
  } catch (error) {
    throw unit.fail(error);
  }
  entry.status = 'stored';
  entry.locked = true;
  entries.set(entry.id, entry);
  if (entry.exposed) entry.touch();
  await unit.callbacks.run(entry, 'onPostCreate', given);
  return entry;
}

/** Finds an entity through its `onLoad`, which throws `NoSuchEntityException` if there is no row. */
export function findBean(
  unit: UnitOfWork,
  identity: Identity,
  lock: boolean,
): Promise<BeanEntry | undefined> {
  const { type, id } = identity;
  const { entries, touched } = unit.extentOf(type);
  return unit.callbacks.inTurn(async () => {
    let entry = entries.get(id) as BeanEntry | undefined;
    if (entry && (entry.locked || !lock)) return entry;
    try {
      if (entry) await entry.store();
      else {
        entry = new BeanEntry(type, unit, 'stored');
        identify(entry, identity);
        entries.set(id, entry);
        await entry.synchronizing('onActivate');
      }
    } catch (error) {
      throw unit.fail(error);
    }
    try {
      await entry.synchronizing('onLoad', lock ? { lock: 'write' } : {});
    } catch (error) {
      entries.delete(id);
      touched.delete(entry);
      entry.status = 'removed';
      if (error instanceof NoSuchEntityException) return undefined;
      throw unit.fail(error);
    }
    entry.locked = lock;
    return entry;
  });
}

/** Removes an entity through its `onRemove`, which deletes the row. */
export async function removeBean(entry: BeanEntry): Promise<void> {
  if (entry.removing) return;
  await askToRemove(entry);
  const { unit } = entry;
  const { entries, touched } = unit.extentOf(entry.type);
  entry.status = 'removed';
  entries.delete(entry.id);
  touched.delete(entry);
  try {
    for (const listener of unit.host.removalListeners) await listener(entry);
  } catch (error) {
    throw unit.fail(error);
  }
}

function keyFieldsOf({ type, fields }: BeanEntry): unknown {
  return type.keyNames.length > 1 ? fields : fields[type.keyNames[0]!];
}

function identify(entry: BeanEntry, { type, id, key }: Identity): void {
  entry.id = id;
  entry.key = key;
  type.keyNames.forEach((name, i) => (entry.fields[name] = key[i]));
}
