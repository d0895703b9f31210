import { tablePath } from '@nest-beans/transactions/internal';
import { Table, type MigrationInterface, type QueryRunner } from 'typeorm';

/** Holds durable conversations, and the others while they are passivated. */
export const TABLE = 'beans_conversations';

const BYTES: Record<string, string | undefined> = { postgres: 'bytea', 'better-sqlite3': 'blob' };

class CreateBeansConversations implements MigrationInterface {
  /** TypeORM orders migrations by the timestamp that ends the name. */
  readonly name = 'CreateBeansConversations1700000000100';

  async up(runner: QueryRunner): Promise<void> {
    const table = new Table({
      name: tablePath(runner.connection, TABLE),
      columns: [
        { name: 'id', type: 'varchar', length: '64', isPrimary: true },
        { name: 'bean', type: 'text' },
        { name: 'owner', type: 'varchar', length: '64' },
        { name: 'revision', type: 'bigint' },
        { name: 'expires_at', type: 'bigint' },
        { name: 'state', type: BYTES[runner.connection.options.type] ?? 'longblob' },
      ],
      indices: [
        { name: `${TABLE}_expiry`, columnNames: ['expires_at'] },
        { name: `${TABLE}_owner`, columnNames: ['owner', 'expires_at'] }, // counts read no state
      ],
    });
    await runner.createTable(table, true);
  }

  async down(runner: QueryRunner): Promise<void> {
    await runner.dropTable(tablePath(runner.connection, TABLE), true);
  }
}

/** Add these to the `migrations` of a data source that does not use `synchronize`. */
export const sessionMigrations: readonly (new () => MigrationInterface)[] = [
  CreateBeansConversations,
];
