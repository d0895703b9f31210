import { Call } from '@nest-beans/core/internal';
import { logSystemException } from '@nest-beans/exceptions/internal';
import type { QueryRunner } from 'typeorm';
import type { Branch } from './branch.js';

type TransactionEvent = `${'Before' | 'After'}Transaction${'Start' | 'Commit' | 'Rollback'}`;

/** Gives TypeORM's subscribers the transaction events of one branch. */
export class SubscriberEvents {
  constructor(private readonly branch: Branch) {}

  /** Runs `begin` between the two start events, and arranges for the later ones. */
  async aroundStart(runner: QueryRunner, begin: () => Promise<void>): Promise<void> {
    const { resource, transaction, data } = this.branch;
    const manager = resource.dataSource.createEntityManager(runner);
    Object.assign(runner, { manager, data, isTransactionActive: true });
    await this.onConnection(runner, 'BeforeTransactionStart');
    await begin();
    await this.onConnection(runner, 'AfterTransactionStart');

    if (!transaction.isOpen) return;
    transaction.register({
      beforeCommit: () => this.onNewRunner('BeforeTransactionCommit'),
      afterCompletion: async (outcome) => {
        if (outcome === 'committed') await this.onNewRunner('AfterTransactionCommit');
        if (outcome === 'rolled-back') await this.onNewRunner('AfterTransactionRollback');
      },
    });
  }

  /** Never rejects: a subscriber cannot veto a rollback. */
  async beforeRollback(runner: QueryRunner): Promise<void> {
    try {
      await this.onConnection(runner, 'BeforeTransactionRollback');
    } catch (error) {
      const { label } = this.branch.transaction;
      logSystemException(error, `A subscriber's beforeTransactionRollback for ${label}`);
    }
  }

  /**
   * The event's own runner is the connection. A subscriber's other repositories stay outside the
   * transaction: in it, they would queue behind the step that is waiting for them.
   */
  private onConnection(runner: QueryRunner, event: TransactionEvent): Promise<void> {
    const frame = Call.scope(this.branch.resource.container);
    frame.transaction = undefined;
    frame.demarcation = 'none';
    return frame.enter(() => runner.broadcaster.broadcast(event));
  }

  /** The runner is in the transaction before the commit, and outside it after the end. */
  private async onNewRunner(event: TransactionEvent): Promise<void> {
    const { dataSource } = this.branch.resource;
    const listener = event.replace(/^./, (first) => first.toLowerCase());
    if (!dataSource.subscribers.some((subscriber) => listener in subscriber)) return;

    const runner = Object.assign(dataSource.createQueryRunner(), { data: this.branch.data });
    try {
      await runner.broadcaster.broadcast(event);
    } finally {
      await runner.release();
    }
  }
}
