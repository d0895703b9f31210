import type { Call } from '@nest-beans/core/internal';
import { DuplicateKeyException, translateDriverError } from '@nest-beans/exceptions';
import { TentativeWork } from '@nest-beans/transactions/internal';
import type { Fields } from '../mapping/column.js';
import type { BeanManagedType } from '../mapping/entity-type.js';
import { keyFields } from '../mapping/keys.js';
import { copyValue } from '../mapping/values.js';
import { Entry } from '../unit-of-work/entry.js';
import { duplicate, invalidKey, unknownField } from '../unit-of-work/refusals.js';
import type { UnitOfWork } from '../unit-of-work/unit-of-work.js';
import { BeanEntry } from './bean-entry.js';

/** Creates entities through their `onCreate`: all of them or, if one fails, none. */
export async function createBeans(
  unit: UnitOfWork,
  type: BeanManagedType,
  list: readonly Fields[],
): Promise<BeanEntry[]> {
  const entries = list.map((given) => draft(unit, type, given));
  const own = new Set<unknown>(entries);
  const inserts = new TentativeWork(unit.transaction, `${type.name}.onCreate`, (frame) =>
    own.has(innermostEntry(frame)),
  );
  await inserts.run(async () => {
    try {
      for (const [i, entry] of entries.entries()) await insert(entry, list[i]!);
    } catch (error) {
      for (const entry of entries) entry.forget();
      throw error;
    }
  });
  for (const [i, entry] of entries.entries())
    await unit.callbacks.run(entry, 'onPostCreate', list[i]);
  return entries;
}

function draft(unit: UnitOfWork, type: BeanManagedType, given: Fields): BeanEntry {
  const entry = new BeanEntry(type, unit, 'creating');
  const { fields } = entry;
  // Without `useDefineForClassFields`, a field that has no initial value leaves no trace.
  const showsFields = type.keyNames.some((name) => name in fields && fields[name] === undefined);
  const takesExtras = type.bean.methods.get('onCreate')!.implementation.length > 0;
  const known = [...type.keyNames, ...Object.keys(fields)].filter(
    (name) => type.members.get(name)?.kind !== 'injected',
  );
  for (const [name, value] of Object.entries(given)) {
    const isField = known.includes(name) || !(showsFields || name in fields);
    if (!isField && !takesExtras) throw unknownField(type, name, known);
    if (isField && value !== undefined) entry.entity[name] = copyValue(value, type.embeddable);
  }
  return entry;
}

async function insert(entry: BeanEntry, given: Fields): Promise<void> {
  const { unit, type, fields } = entry;
  const chosen = type.keyNames.every((name) => fields[name] != null);
  if (chosen) takeKey(entry, fields);
  const taken = { key: chosen ? entry.primaryKey : undefined };
  if (chosen && unit.extentOf(type).entries.has(entry.id)) throw duplicate(type, taken);

  let returned: unknown;
  try {
    returned = await entry.synchronizing('onCreate', given);
  } catch (thrown) {
    const error = translateDriverError(thrown);
    // After a failed flush, the duplicate is another entity's.
    if (!(error instanceof DuplicateKeyException) || !error.cause || unit.failure) throw thrown;
    throw duplicate(type, { ...taken, fields: ['unique value'] }, error.cause);
  }
  takeKey(entry, returned ?? fields);
  entry.status = 'stored';
  entry.register();
  entry.hold();
  if (entry.exposed) entry.touch();
}

/** @param source The key, or an object that has its fields. */
function takeKey(entry: BeanEntry, source: unknown): void {
  const { type, fields } = entry;
  const values =
    source === fields
      ? type.keyNames.map((name) => fields[name])
      : keyFields(type.name, type.keyNames, source);
  type.keyNames.forEach((name, i) => {
    const label = `${type.name}.${name}`;
    if (values[i] == null) throw invalidKey(label, 'has no value');
    fields[name] = type.readKeyField(i, values[i]);
    if (fields[name] === undefined) throw invalidKey(label, `is not a valid ${type.keyTypes[i]}`);
  });
  entry.identify(type.identify(fields)!);
}

/** The entity on whose behalf a frame runs. A flush inside `onCreate` runs on behalf of others. */
function innermostEntry(from: Call | undefined): Entry | undefined {
  for (let frame = from; frame; frame = frame.parent) {
    if (frame.target instanceof Entry) return frame.target;
  }
  return undefined;
}
