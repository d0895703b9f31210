import { rootModule } from '@nest-beans/core/internal';
import { Module } from '@nestjs/common';
import { UserTransaction } from './demarcation/user-transaction.js';
import { TransactionContext } from './transaction-context.js';
import { TransactionManager } from './transaction-manager.js';
import { TransactionsExtension } from './transactions.extension.js';
import { OPTIONS, type TransactionsModuleOptions } from './transactions.options.js';

/** Honours `@Transactional`, and makes the application's TypeORM data sources join transactions. */
@Module({
  providers: [TransactionManager, TransactionsExtension, TransactionContext, UserTransaction],
  exports: [TransactionManager, TransactionContext, UserTransaction],
})
export class TransactionsModule extends rootModule<TransactionsModuleOptions>(OPTIONS) {}
