import { randomBytes } from 'node:crypto';

/** What the id of one of our prepared transactions says. */
export interface PreparedId {
  /** As the database knows it. Safe to write into SQL. */
  readonly text: string;
  /** The identity of the database that holds the decision. */
  readonly decider: string;
  /** The key of the decision. */
  readonly decision: string;
  /** The identity of the database that it is prepared in. MariaDB lists a whole server's. */
  readonly database: string;
}

/** The `1` is the format's version. MariaDB allows 64 characters. */
const FORMAT = /^beans1\.([\da-f]{12})\.([\da-f]{24})\.([\da-f]{12})\.\d+$/;

/** A key that no other transaction has. */
export function newDecisionKey(): string {
  return randomBytes(12).toString('hex');
}

/** The id of a transaction's `index`th prepared branch. */
export function formatPreparedId(parts: Omit<PreparedId, 'text'>, index: number): PreparedId {
  return { ...parts, text: `beans1.${parts.decider}.${parts.decision}.${parts.database}.${index}` };
}

/** Whether a later release made an id, which only such a release may end. */
export function isLaterPreparedId(text: string): boolean {
  return /^beans(?!1\.)\d+\./.test(text);
}

/** Reads an id, if it is one of ours. */
export function parsePreparedId(text: string): PreparedId | undefined {
  const [, decider, decision, database] = FORMAT.exec(text) ?? [];
  return decider && decision && database ? { text, decider, decision, database } : undefined;
}
