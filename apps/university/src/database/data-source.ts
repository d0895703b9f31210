import { messagingMigrations } from '@nest-beans/messaging';
import { sessionMigrations } from '@nest-beans/session';
import { timersMigrations } from '@nest-beans/timers';
import { join } from 'node:path';
import { DataSource, MigrationExecutor, type DataSourceOptions } from 'typeorm';
import { Account, SignIn } from '../accounts/account.entity.js';
import { Confirmation } from '../registration/confirmation.entity.js';
import { Course } from '../registration/course.entity.js';
import { Student } from '../registration/student.entity.js';
import { settings } from '../settings.js';
import { CreateUniversity1790000000000 } from './migrations/1790000000000-create-university.js';

/** A SQLite file, or PostgreSQL if `DATABASE_URL` is set. */
export const dataSourceOptions: DataSourceOptions = {
  ...(settings.databaseUrl
    ? { type: 'postgres', url: settings.databaseUrl }
    : { type: 'better-sqlite3', database: join(settings.dataDir, 'university.sqlite') }),
  entities: [Course, Student, Confirmation, Account, SignIn],
  migrations: [
    ...sessionMigrations,
    ...messagingMigrations,
    ...timersMigrations,
    CreateUniversity1790000000000,
  ],
};

/** Connects and runs the migrations. Processes that start together on PostgreSQL take turns. */
export async function openDataSource(): Promise<DataSource> {
  const dataSource = await new DataSource(dataSourceOptions).initialize();
  await dataSource.transaction(async (manager) => {
    if (settings.databaseUrl)
      await manager.query("SELECT pg_advisory_xact_lock(hashtext('migrations'))");
    await new MigrationExecutor(dataSource, manager.queryRunner).executePendingMigrations();
  });
  return dataSource;
}
