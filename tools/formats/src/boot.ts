import { ExceptionsModule } from '@nest-beans/exceptions';
import { MessagingModule } from '@nest-beans/messaging';
import { MessagingRuntime } from '@nest-beans/messaging/internal';
import { PersistenceModule } from '@nest-beans/persistence';
import { RemoteModule } from '@nest-beans/remote';
import { SecurityContext, SecurityModule } from '@nest-beans/security';
import { SessionModule } from '@nest-beans/session';
import { TimersModule } from '@nest-beans/timers';
import { ManualTimers } from '@nest-beans/timers/internal';
import { TransactionsModule } from '@nest-beans/transactions';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { Transport } from '@nestjs/microservices';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';
import { BEANS, Book, Journal, LendingController, Line } from './library.js';

export const HOUR = 3_600_000;
export const CENTURY = 100 * 365 * 24 * HOUR;
/** The time on the timers' stopped clock. */
export const START = new Date('2030-01-01T00:00:00Z');
export const SIGNING_KEY = 'a key for fixtures, and for nothing else';

export const tcp = (port: number) => ({
  transport: Transport.TCP,
  options: { host: '127.0.0.1', port },
});

/** Boots any modules, as a microservice if there is a connection, and records what they log. */
export async function boot(metadata, connection?) {
  @Module(metadata)
  class Application {}

  const logged: string[] = [];
  const record = (message) => void logged.push(String(message));
  const options = { abortOnError: false, logger: { log() {}, warn: record, error: record } };
  if (!connection) {
    return { app: await NestFactory.createApplicationContext(Application, options), logged };
  }
  const app = await NestFactory.createMicroservice(Application, { ...connection, ...options });
  await app.listen();
  return { app, logged };
}

/** Boots the library on tables that exist. Only with a broker does anything run by itself. */
export async function bootLibrary(
  database,
  { providers = [], brokerUrl, connection, liveTimers } = {},
) {
  const byHand = {
    provide: 'BY_HAND',
    inject: [ManualTimers, MessagingRuntime],
    useFactory(timers, messaging) {
      if (!liveTimers) timers.takeOver(START);
      if (!brokerUrl) messaging.deliverManually();
    },
  };
  const { app, logged } = await boot(
    {
      imports: [
        TypeOrmModule.forRoot({
          ...database,
          entities: [Book],
          synchronize: false,
          retryAttempts: 0,
        }),
        TransactionsModule.forRoot(),
        SecurityModule.forRoot(),
        SessionModule.forRoot(),
        PersistenceModule.forRoot(),
        MessagingModule.forRoot({ brokerUrl, backoffMs: HOUR, receiptRetentionMs: CENTURY }),
        TimersModule.forRoot(),
        ExceptionsModule.forRoot(),
        RemoteModule.forRoot({
          service: 'library',
          classes: [Line],
          trust: { web: { keys: [SIGNING_KEY] } },
          authenticate: ({ token }) => ({ name: token }),
        }),
      ],
      controllers: [LendingController],
      providers: [Journal, byHand, ...BEANS, ...providers],
    },
    connection,
  );
  return {
    app,
    logged,
    journal: app.get(Journal),
    sql: (text: string, parameters?) => app.get(DataSource).query(text, parameters),
    drain: (options?) => app.get(MessagingRuntime).drain(options),
    as: (name: string, work) => app.get(SecurityContext).withCaller({ name, roles: [] }, work),
  };
}
