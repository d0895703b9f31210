import { Call } from '@nest-beans/core/internal';
import { stillRunning, type RollbackReason } from './rollback-reason.js';

/** The joined calls and TypeORM operations that have done part of their work. */
export class UnfinishedWork {
  private started: Set<object> | undefined;

  /** Notes that the joined calls from `frame` outwards, and an operation, are past the point of no return. */
  note(transaction: object, frame: Call | undefined, operation: object | undefined): void {
    if (operation) (this.started ??= new Set()).add(operation);
    for (; frame?.transaction === transaction && !frame.hasWorked; frame = frame.parent) {
      frame.hasWorked = true;
      const joined = frame.demarcation === 'joined' || frame.demarcation === 'supported';
      if (joined && frame.method) (this.started ??= new Set()).add(frame);
    }
  }

  ended(callOrOperation: object): void {
    this.started?.delete(callOrOperation);
  }

  /** Why a commit now would keep half of somebody's work, if it would. */
  objection(): RollbackReason | undefined {
    for (const work of this.started ?? []) {
      if (!(work instanceof Call)) return stillRunning('A TypeORM operation');
      if (!work.finished) return stillRunning(work.label);
    }
    return undefined;
  }
}
