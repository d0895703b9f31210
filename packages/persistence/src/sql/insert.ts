import { isUint8Array } from 'node:util/types';
import type { Column } from '../mapping/column.js';
import type { Dialect } from './dialect.js';
import { chunks, Parameters, travelsAsArrays, type Statement } from './statement.js';

/** The INSERT of many rows that have values for the same columns. */
export interface Insertion {
  readonly dialect: Dialect;
  readonly table: string;
  readonly columns: readonly Column[];
  /** For each row, the values of `columns`. */
  readonly rows: readonly (readonly unknown[])[];
  /** ON CONFLICT, RETURNING and the like. */
  readonly ending: string;
}

const MAX_VALUES = 30_000;
const MAX_ROWS = 10_000;
/** Stays clear of MariaDB's default `max_allowed_packet`, even with every byte escaped. */
const MAX_BYTES = 4_000_000;

/** As few statements as the database's limits allow, each with the number of rows in it. */
export function insertRows(insertion: Insertion): (Statement & { rows: number })[] {
  const { dialect, table, columns, ending } = insertion;
  if (columns.length === 0) {
    const sql = `INSERT INTO ${table} ${dialect.defaultValues}${ending}`;
    return insertion.rows.map(() => ({ sql, values: [], rows: 1 }));
  }
  const overriding = columns.some((column) => column.metadata.generatedIdentity === 'ALWAYS');
  const head =
    `INSERT INTO ${table} (${columns.map((column) => column.sql).join(', ')})` +
    (overriding && dialect.name === 'postgres' ? ' OVERRIDING SYSTEM VALUE' : '');
  const asArrays = travelsAsArrays(dialect, columns, insertion.rows.length);
  const most = asArrays ? MAX_ROWS : Math.floor(MAX_VALUES / columns.length);

  return chunksBySize(insertion.rows, most, (row) => row).map((rows) => {
    const parameters = new Parameters(dialect);
    const array = (column: Column, i: number): string =>
      parameters.addArray(
        rows.map((row) => row[i]),
        table,
        column,
      );
    const tuple = (row: readonly unknown[]): string =>
      `(${columns.map((column, i) => column.write(parameters.add(row[i]))).join(', ')})`;
    const source = asArrays
      ? `SELECT * FROM unnest(${columns.map(array).join(', ')})`
      : `VALUES ${rows.map(tuple).join(', ')}`;
    return { sql: `${head} ${source}${ending}`, values: parameters.values, rows: rows.length };
  });
}

/** Splits rows into runs of at most `most`, and shorter ones where their values are large. */
export function chunksBySize<T>(
  rows: readonly T[],
  most: number,
  valuesOf: (row: T) => readonly unknown[],
): (readonly T[])[] {
  if (rows.length === 1) return [rows];
  const runs: (readonly T[])[] = [];
  let start = 0;
  let bytes = 0;
  rows.forEach((row, i) => {
    let size = 0;
    for (const value of valuesOf(row)) {
      size += typeof value === 'string' || isUint8Array(value) ? value.length : 8;
    }
    if (bytes + size > MAX_BYTES) {
      runs.push(rows.slice(start, i));
      [start, bytes] = [i, 0];
    }
    bytes += size;
  });
  if (runs.length === 0) return chunks(rows, most);
  return [...runs, rows.slice(start)].flatMap((run) => chunks(run, most));
}
