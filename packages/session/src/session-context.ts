import { BeanContext, type Bean } from '@nest-beans/core/internal';
import { IllegalStateException } from '@nest-beans/exceptions';
import { UserTransaction } from '@nest-beans/transactions';
import { isBeanManaged } from '@nest-beans/transactions/internal';
import { Injectable } from '@nestjs/common';
import { isSessionBean, STATEFUL } from './definitions/kinds.js';

/** What the container knows about the current call of a session bean. */
@Injectable()
export class SessionContext extends BeanContext {
  private userTransaction: UserTransaction | undefined;

  /** The bean as its clients see it. Hand this out, never `this`. */
  getEJBLocalObject<T = unknown>(): T {
    const { bean, target } = this.callFor('getEJBLocalObject()', 'object');
    return (bean.kind === STATEFUL ? target : bean.providers[0]) as T;
  }

  /** The bean's home. That of a stateless bean has only `create()`, which resolves to the bean. */
  getEJBLocalHome<T = unknown>(): T {
    const { bean } = this.callFor('getEJBLocalHome()', 'home');
    return (bean.home ?? { create: async () => bean.providers[0] }) as T;
  }

  /** For a bean marked `@TransactionManagement('bean')`. */
  getUserTransaction(): UserTransaction {
    const { bean, label } = this.callFor('getUserTransaction()', 'getUserTransaction');
    if (!isBeanManaged(bean)) {
      throw new IllegalStateException(
        `${label} may not call getUserTransaction(): the container manages its transactions. ` +
          `Mark the class @TransactionManagement('bean').`,
        { code: 'OPERATION_NOT_ALLOWED' },
      );
    }
    return (this.userTransaction ??= bean.moduleRef.get<UserTransaction>(UserTransaction, {
      strict: false,
    }));
  }

  protected serves(bean: Bean): boolean {
    return isSessionBean(bean);
  }
}
