import { BeanContainer, BeanContext, type Bean } from '@nest-beans/core/internal';
import { IllegalStateException } from '@nest-beans/exceptions';
import { UserTransaction } from '@nest-beans/transactions';
import { isBeanManaged } from '@nest-beans/transactions/internal';
import { Inject, Injectable, Optional } from '@nestjs/common';
import { MESSAGE_DRIVEN } from './message-driven.decorator.js';

/** What a message-driven bean may ask of the container. It answers for the current call. */
@Injectable()
export class MessageDrivenContext extends BeanContext {
  /** @internal */
  constructor(
    @Inject(BeanContainer) container: BeanContainer,
    @Optional() @Inject(UserTransaction) private readonly userTransaction?: UserTransaction,
  ) {
    super(container);
  }

  /** For a bean marked `@TransactionManagement('bean')`. */
  getUserTransaction(): UserTransaction {
    const call = this.callFor('getUserTransaction()', 'getUserTransaction');
    if (this.userTransaction && isBeanManaged(call.bean)) return this.userTransaction;
    throw new IllegalStateException(
      `${call.label} may not call getUserTransaction(): the container manages its transactions. ` +
        "Mark the class @TransactionManagement('bean').",
      { code: 'OPERATION_NOT_ALLOWED' },
    );
  }

  protected serves(bean: Bean): boolean {
    return bean.kind === MESSAGE_DRIVEN;
  }
}
