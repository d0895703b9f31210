import { TransactionContext, TransactionsModule } from '@nest-beans/transactions';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { getDataSourceToken, TypeOrmModule } from '@nestjs/typeorm';
import { Note, Outer } from './fixtures.js';

/** Boots an application with a data source for each entry. It needs no Jest, so a child process can use it. */
export async function bootSources(sources: Record<string, object>, options = {}) {
  @Module({
    imports: [
      ...Object.entries(sources).map(([name, source]) =>
        TypeOrmModule.forRoot({
          name,
          entities: [Note],
          synchronize: true,
          retryAttempts: 0,
          ...source,
        }),
      ),
      TransactionsModule.forRoot(options),
    ],
    providers: [Outer],
  })
  class Application {}

  const logged: string[] = [];
  const record = (message: string) => void logged.push(message);
  const app = await NestFactory.createApplicationContext(Application, {
    abortOnError: false,
    logger: { log() {}, warn: record, error: record },
  });
  const source = (name: string) => app.get(getDataSourceToken(name));
  const write = (name: string, id: string) => source(name).getRepository(Note).insert({ id });
  return {
    app,
    logged,
    source,
    write,
    outer: app.get(Outer),
    context: app.get(TransactionContext),
    /** Writes a note to every data source, in order. */
    async writeAll(id: string) {
      for (const name of Object.keys(sources)) await write(name, id);
    },
  };
}
