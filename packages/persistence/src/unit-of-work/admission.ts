import { DuplicateKeyException, IllegalArgumentException } from '@nest-beans/exceptions';
import type { Column } from '../mapping/column.js';
import { MappedType } from '../mapping/entity-type.js';
import { idOf, keyParameter, type Id } from '../mapping/keys.js';
import { joinParents } from '../relations/members.js';
import { selectTaken } from '../sql/select.js';
import { keyChunks, type Key } from '../sql/statement.js';
import { insertEntries } from './inserts.js';
import { peek } from './loading.js';
import { duplicate } from './refusals.js';
import type { RowEntry } from './row-entry.js';
import type { UnitOfWork } from './unit-of-work.js';
import type { Write } from './write-order.js';

/** A transaction that creates more than this many of one type draws their keys in blocks. */
const CREATED_BEFORE_RESERVING = 4;
const LARGEST_RESERVATION = 256;

/**
 * Gives new entities their identity. A row is inserted at once if the caller could learn something
 * from that: a duplicate, or a value that the database chooses. Otherwise it waits for the flush,
 * and goes in one statement with the others. So does a row that still lacks a required value.
 */
export function admit(
  unit: UnitOfWork,
  type: MappedType,
  entries: readonly RowEntry[],
): Promise<void> | undefined {
  const writes = entries.map((entry): Write => ({
    entry,
    action: 'insert',
    values: entry.takeValues(),
  }));
  for (const write of writes) takeReservedKey(write);
  if (!writes.every((write) => keyOf(write) && hasNothingToLearn(write))) {
    return admitSlowly(unit, type, writes);
  }
  for (const write of writes) register(write.entry, keyOf(write)!, 'new');
  return undefined;
}

async function admitSlowly(unit: UnitOfWork, type: MappedType, writes: Write[]): Promise<void> {
  const { table } = type;
  const extent = unit.extentOf(type);
  const keyless = writes.filter((write) => !keyOf(write));
  const inBulk = writes.length === 1 && extent.created >= CREATED_BEFORE_RESERVING;
  if (keyless.some((write) => isIncomplete(write) || (inBulk && hasNothingToLearn(write)))) {
    const count = Math.max(keyless.length, Math.min(extent.created, LARGEST_RESERVATION));
    await reserveKeys(unit, type, count);
    for (const write of keyless) takeReservedKey(write);
  }

  const waiting = writes.filter((w) => keyOf(w) && (isIncomplete(w) || hasNothingToLearn(w)));
  const waits = new Set(waiting);
  const now = writes.filter((write) => !waits.has(write));
  refuseKnownDuplicates(unit, type, writes);
  if (writes.some((write) => awaitsFlush(write, !waits.has(write)))) await unit.synchronize();

  const unchecked = waiting.filter((write) => !hasNothingToLearn(write)).map((w) => keyOf(w)!);
  for (const keys of keyChunks(table.key, unchecked)) {
    const { records } = await unit.execute(table, selectTaken(table, keys));
    const taken = writes.length > 1 ? { fields: ['key'] } : { key: writes[0]!.entry.primaryKey };
    if (records.length > 0) throw duplicate(type, taken);
    refuseKnownDuplicates(unit, type, waiting);
  }
  try {
    if (now.length > 0) await insertEntries(unit, type, now, true);
  } catch (error) {
    throw error instanceof DuplicateKeyException ? error : unit.fail(error);
  }
  for (const write of writes) {
    const { entry } = write;
    if (waits.has(write)) register(entry, keyOf(write)!, 'new');
    else
      register(
        entry,
        table.key.map((column) => entry.storedValue(column)),
        'stored',
      );
  }
}

function register(entry: RowEntry, key: Key, status: 'new' | 'stored'): void {
  const { unit, type } = entry;
  const extent = unit.extentOf(type);
  entry.key = key;
  entry.id = idOf(type.table.key, key)!;
  entry.status = status;
  entry.created = entry.locked = true;
  extent.entries.set(entry.id, entry);
  extent.created++;
  entry.sequence = unit.epoch++;
  if (status === 'new' || entry.exposed || type.callbacks.has('onStore')) entry.touch();
  joinParents(entry);
}

/** The row's key, unless the database is to choose it. */
function keyOf({ entry, values }: Write): Key | undefined {
  const key = entry.type.table.key.map(({ index }) => values[index]);
  return key.includes(undefined) ? undefined : key;
}

function isIncomplete({ entry, values }: Write): boolean {
  return entry.type.table.columns.some(
    ({ index, nullable }) => !nullable && values[index] === null,
  );
}

function hasNothingToLearn({ entry, values }: Write): boolean {
  const { columns, uniques } = entry.type.table;
  const isSettled = (column: Column): boolean =>
    column.metadata.isPrimary
      ? values[column.index] === undefined
        ? column.metadata.isGenerated
        : column.get(entry.fields) === entry.generatedKey
      : values[column.index] !== undefined;
  const isExempt = (unique: readonly Column[]): boolean =>
    unique.some(({ index }) => values[index] === null);
  return columns.every(isSettled) && uniques.every(isExempt);
}

function refuseKnownDuplicates(unit: UnitOfWork, type: MappedType, writes: Write[]): void {
  const ids = new Set<Id>();
  for (const write of writes) {
    for (const column of type.table.key) requireValidKey(write, column);
    const key = keyOf(write);
    if (!key) continue;
    const id = idOf(type.table.key, key)!;
    const holder = peek(unit, type, id);
    if (ids.has(id) || (holder && holder.status !== 'removed')) {
      throw duplicate(type, { key: write.entry.primaryKey });
    }
    ids.add(id);
  }
}

function requireValidKey({ entry, values }: Write, column: Column): void {
  const stored = values[column.index];
  if (stored === undefined) return;
  if (stored !== null && keyParameter(column, column.get(entry.fields)) !== undefined) return;
  const fault = stored === null ? 'has no value' : `is not a valid ${column.databaseType}`;
  throw new IllegalArgumentException(
    `${column.label} is part of the key, but ${fault}. Pass it to create(), or set it in onCreate().`,
    { code: 'INVALID_KEY' },
  );
}

/** Whether a pending change must be written first: it frees a value, or inserts a parent. */
function awaitsFlush(write: Write, insertsNow: boolean): boolean {
  const { unit, type } = write.entry;
  const key = keyOf(write);
  if (key && peek(unit, type, idOf(type.table.key, key))) return true;
  if (!insertsNow) return false;
  return (
    (type.table.uniques.length > 0 && unit.isBehind(type)) ||
    type.parents.some((role) =>
      awaitsInsert(peek(unit, role.target, write.entry.parentId(role))),
    ) ||
    write.values.some((value) => isWaitingKey(unit, value))
  );
}

function awaitsInsert(entry: RowEntry | undefined): boolean {
  return entry !== undefined && entry.created && !entry.written;
}

/** A plain column may be a foreign key that only the database knows about. */
function isWaitingKey(unit: UnitOfWork, value: unknown): boolean {
  if (typeof value !== 'string' && typeof value !== 'number') return false;
  for (const type of unit.extents.keys()) {
    if (!(type instanceof MappedType) || type.table.key.length > 1) continue;
    const entry = peek(unit, type, idOf(type.table.key, [value]));
    if (awaitsInsert(entry) && entry!.generatedKey !== undefined) return true;
  }
  return false;
}

function takeReservedKey({ entry, values }: Write): void {
  const column = entry.type.table.key[0]!;
  if (values[column.index] !== undefined) return;
  const raw = entry.unit.extentOf(entry.type).reservedKeys?.pop();
  if (raw === undefined) return;
  entry.adopt(column, raw);
  entry.generatedKey = column.get(entry.fields);
  values[column.index] = column.reencode(raw);
}

/** Draws keys from a PostgreSQL sequence. The other databases give a key only with its row. */
async function reserveKeys(unit: UnitOfWork, type: MappedType, count: number): Promise<void> {
  const { table } = type;
  const [column, ...more] = table.key as [Column, ...Column[]];
  const extent = unit.extentOf(type);
  const sequenced = /^(increment|identity)$/.test(column.metadata.generationStrategy ?? '');
  if (table.dialect.name !== 'postgres' || more.length > 0 || !sequenced || extent.noSequence)
    return;

  const sql =
    `SELECT nextval(s)::${column.databaseType} AS key FROM pg_get_serial_sequence($1, $2) s, ` +
    `generate_series(1, $3) WHERE has_sequence_privilege(s, 'USAGE') ORDER BY 1 DESC`;
  const { records } = await unit.execute(table, { sql, values: [table.sql, column.column, count] });
  extent.noSequence = records.length === 0;
  extent.reservedKeys = [...records.map(({ key }) => key), ...(extent.reservedKeys ?? [])];
}
