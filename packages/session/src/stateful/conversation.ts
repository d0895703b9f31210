import type { Call, CallTransaction } from '@nest-beans/core/internal';
import { NoSuchObjectLocalException } from '@nest-beans/exceptions';
import type { Transaction } from '@nest-beans/transactions/internal';
import type { ConversationIdentity } from '../homes/reference.js';
import { CallLock } from '../locking/call-lock.js';
import type { Row } from '../store/conversation-store.js';
import type { StatefulBean } from './stateful-bean.js';

/** A conversation's part in one container-managed transaction. */
export interface Enlistment {
  readonly transaction: Transaction;
  /** Whether a call of this conversation began it, and so ends it. */
  readonly isOwn: boolean;
  /** The state to go back to on rollback, for a bean that has no row to go back to. */
  readonly checkpoint: string | undefined;
  /** Set once `afterBegin` is due: the frame, outside the transaction, for `afterCompletion`. */
  synchronized?: Call;
}

/**
 * How a conversation is to end. One that is `final` stands whatever becomes of the transaction, one
 * that is `retainable` falls with it, and a `plain` one falls only if the fields are put back too.
 */
export type Removal = 'final' | 'retainable' | 'plain';

/** One conversation while this node has it, or is looking for it. Change it only under its lock. */
export class Conversation {
  readonly id: string;
  readonly handle: string;
  readonly lock = new CallLock();
  /** Set while the container, rather than a call, holds the lock. */
  inHousekeeping = false;
  /** The transaction, if any, of whoever made the call that holds the lock. */
  heldFor: CallTransaction | undefined;

  /** How many are reading its row without the lock. The entry stays for them. */
  watchers = 0;

  /** Unknown until it is created or read. */
  owner: string | undefined;
  expiresAt = Infinity;
  instance: object | undefined;
  /** The state as text, where that is all there is of it: on its way to the store, or rolled back. */
  frozen: string | undefined;

  /** Whether the store may have a row for it. */
  stored = false;
  revision = 0;
  /** For a durable bean: the state in the row at `revision`. */
  saved: string | undefined;
  /** For a durable bean: whether code has run on the instance since that was compared. */
  touched = false;
  /** Whether the fields hold changes of a failed call, which must be taken back. */
  spoilt = false;

  enlistment: Enlistment | undefined;
  /** A transaction that the bean began and has left open. */
  carried: Transaction | undefined;
  removal: Removal | undefined;
  ended = false;

  constructor(
    readonly kind: StatefulBean,
    readonly reference: object,
    { id, handle }: ConversationIdentity,
  ) {
    this.id = id;
    this.handle = handle;
  }

  /** Whether its state is in this process. */
  get isResident(): boolean {
    return this.instance !== undefined || this.frozen !== undefined;
  }

  get inTransaction(): boolean {
    return this.enlistment !== undefined || this.carried !== undefined;
  }

  /** Whether a rollback puts its fields back. */
  get isRestorable(): boolean {
    return this.kind.durable || this.enlistment?.checkpoint !== undefined;
  }

  /** A bean-managed transaction keeps it alive only until that has timed out itself. */
  get isOverdue(): boolean {
    return !this.enlistment && !this.carried?.isOpen && Date.now() >= this.expiresAt;
  }

  /** The instance's state as text. */
  snapshot(): string {
    return this.kind.state.save(this.instance!, this.handle);
  }

  /** Its row, with a state. */
  row(state: string): Row {
    const { id, owner, revision, expiresAt } = this;
    return { id, bean: this.kind.bean.name, owner: owner!, revision, expiresAt, state };
  }
}

/** The same words whatever the reason, so that they tell nothing about somebody else's handle. */
export function noSuchConversation(bean: string): NoSuchObjectLocalException {
  return new NoSuchObjectLocalException(
    `There is no such conversation with ${bean}: it has expired, was removed, ended with a ` +
      "system exception, or is not the caller's. Create a new one.",
  );
}
