// One node of a cluster, which does what its parent's messages ask.
import 'reflect-metadata';
import { SessionHome, SessionModule, Stateful } from '@nest-beans/session';
import { TransactionsModule } from '@nest-beans/transactions';
import { Injectable, Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { DataSource } from 'typeorm';

@Stateful({ durable: true })
class Journal {
  private readonly entries: number[] = [];
  constructor(private readonly dataSource: DataSource) {}

  async add(entry: number) {
    this.entries.push(entry);
    await this.dataSource.query(`INSERT INTO entries VALUES (${entry})`);
  }
  async addAndHang(entry: number) {
    await this.add(entry);
    console.log('hanging');
    await new Promise(() => {});
  }
  async list() {
    return this.entries;
  }
}

@Injectable()
class JournalHome extends SessionHome(Journal) {}

@Module({
  imports: [
    TypeOrmModule.forRoot({ ...JSON.parse(process.env.DATABASE!), synchronize: true }),
    TransactionsModule.forRoot(),
    SessionModule.forRoot(),
  ],
  providers: [JournalHome],
})
class NodeModule {}

const home = (await NestFactory.createApplicationContext(NodeModule, { logger: ['error'] })).get(
  JournalHome,
);

async function perform({ method, handle, entry }) {
  if (method === 'create') return (await home.create()).getHandle();
  return (await home.fromHandle(handle))[method](entry);
}

process.on('message', (request: { id: number; method: string; handle: string; entry: number }) => {
  perform(request).then(
    (result) => process.send!({ id: request.id, result }),
    (error) => process.send!({ id: request.id, error: error.code ?? String(error) }),
  );
});
process.on('disconnect', () => process.exit());
console.log('ready');
