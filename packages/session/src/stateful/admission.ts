import { ApplicationException, CreateException } from '@nest-beans/exceptions';
import { raisedByContainer } from '@nest-beans/exceptions/internal';
import { NOBODY } from '../homes/handles.js';
import type { Census } from '../store/conversation-store.js';
import type { Conversations } from './conversations.js';

/** A flood of refused calls must not become a flood of counts. */
const RECOUNT_PAUSE_MS = 1000;

/** A cap on open conversations has been reached. */
@ApplicationException({ status: 429 })
export class TooManyConversationsException extends CreateException {
  protected static override readonly defaultCode: string = 'TOO_MANY_CONVERSATIONS';
}

/**
 * Enforces the caps on open conversations. It keeps a running count, which it corrects from the
 * store after each sweep and before it refuses anybody.
 */
export class Admission {
  private open: Census = { all: 0, anonymous: 0 };
  private countedAt = -Infinity;
  private isCounting = false;

  constructor(private readonly conversations: Conversations) {}

  /** Counts a new conversation and calls `register`, or rejects if a cap has been reached. */
  async admit<T>(bean: string, owner: string, register: () => T): Promise<T> {
    const { options, store } = this.conversations;
    const mayRecount = performance.now() - this.countedAt > RECOUNT_PAUSE_MS;
    if (mayRecount && this.reachedCap(owner)) await this.recount();

    const perCaller = owner === NOBODY ? undefined : options.maxConversationsPerCaller;
    const stored = perCaller && store ? (await store.census(owner)).all : 0;
    const isOverOwn = perCaller && stored + this.unstored(owner).all >= perCaller;
    const cap = isOverOwn ? 'maxConversationsPerCaller' : this.reachedCap(owner);
    if (cap) {
      const message = `No conversation with ${bean} can be opened: too many are open (${cap}). Remove one, or try again later.`;
      throw raisedByContainer(new TooManyConversationsException(message));
    }
    add(this.open, owner, 1);
    return register();
  }

  /** Notes that a conversation has ended. */
  leave(owner: string | undefined): void {
    if (owner !== undefined) add(this.open, owner, -1);
  }

  /** Other nodes, and expiry, change the number too. */
  async recount(): Promise<void> {
    if (this.isCounting) return;
    this.isCounting = true;
    this.countedAt = performance.now();
    try {
      const before = { ...this.open };
      const unstored = this.unstored();
      const stored = await this.conversations.store?.census();
      // As a correction, so that those who came and went during the count still count.
      for (const key of ['all', 'anonymous'] as const) {
        this.open[key] += unstored[key] + (stored?.[key] ?? 0) - before[key];
      }
    } finally {
      this.isCounting = false;
    }
  }

  private reachedCap(owner: string): string | undefined {
    const { options, store, container } = this.conversations;
    const max = options.maxConversations ?? (store ? 1_000_000 : 100_000);
    if (this.open.all >= max) return 'maxConversations';
    if (owner !== NOBODY) return undefined;
    // Anybody can open these, so they must not be able to shut out those who sign in.
    const hasSignIn = container.extensions.some(({ module }) => module === 'SecurityModule');
    const share = options.maxAnonymousConversations ?? (hasSignIn ? Math.ceil(max * 0.9) : max);
    return this.open.anonymous >= share ? 'maxAnonymousConversations' : undefined;
  }

  /** The open conversations that have no row that others can see. */
  private unstored(onlyOf?: string): Census {
    const census = { all: 0, anonymous: 0 };
    for (const { owner, stored, ended, isOverdue } of this.conversations.all()) {
      const counts = owner !== undefined && !stored && !ended && !isOverdue;
      if (counts && owner === (onlyOf ?? owner)) add(census, owner, 1);
    }
    return census;
  }
}

function add(census: Census, owner: string, change: number): void {
  census.all += change;
  if (owner === NOBODY) census.anonymous += change;
}
