import { tablePath } from '@nest-beans/transactions/internal';
import { Table, type MigrationInterface, type QueryRunner, type TableColumnOptions } from 'typeorm';

/** Holds the persistent timers. */
export const TIMERS_TABLE = 'beans_timers';
/** Holds the lease of each process that fires them. */
export const NODES_TABLE = 'beans_timer_nodes';
/** The width of the column `target`. */
export const MAX_TARGET_LENGTH = 255;

class CreateBeansTimers implements MigrationInterface {
  /** TypeORM orders migrations by the timestamp that ends the name. */
  readonly name = 'CreateBeansTimers1700000000300';

  async up(runner: QueryRunner): Promise<void> {
    const { connection } = runner;
    const isMariadb = ['mariadb', 'mysql'].includes(connection.options.type);
    const exact = isMariadb ? { charset: 'ascii', collation: 'ascii_bin' } : {};
    const ascii = (name: string, length: number): TableColumnOptions => ({
      name,
      type: 'varchar',
      length: String(length),
      ...exact,
    });

    const timers = new Table({
      name: tablePath(connection, TIMERS_TABLE),
      columns: [
        { ...ascii('id', 34), isPrimary: true },
        ascii('target', MAX_TARGET_LENGTH),
        ascii('owner', 32),
        { name: 'due_at', type: 'bigint' },
        { name: 'wake_at', type: 'bigint' },
        { name: 'attempts', type: 'int' },
        { name: 'node', type: 'bigint' }, // the process that has claimed it, or 0
        { name: 'format', type: 'int' },
        { name: 'definition', type: isMariadb ? 'mediumtext' : 'text', ...exact },
      ],
      indices: [
        { name: `${TIMERS_TABLE}_wake`, columnNames: ['node', 'wake_at'] },
        { name: `${TIMERS_TABLE}_owner`, columnNames: ['owner'] },
      ],
    });
    const nodes = new Table({
      name: tablePath(connection, NODES_TABLE),
      columns: [
        { name: 'id', type: 'bigint', isPrimary: true },
        { name: 'expires_at', type: 'bigint' },
      ],
    });
    for (const table of [timers, nodes]) await runner.createTable(table, true);
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const name of [NODES_TABLE, TIMERS_TABLE]) {
      await runner.dropTable(tablePath(runner.connection, name), true);
    }
  }
}

/** Add these to the `migrations` of a data source that does not use `synchronize`. */
export const timersMigrations: readonly (new () => MigrationInterface)[] = [CreateBeansTimers];
