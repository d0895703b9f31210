// A worker or a sender in a process of its own, for the tests that kill one.
import 'reflect-metadata';
import {
  MessageDriven,
  MessageProducer,
  MessagingModule,
  type Message,
} from '@nest-beans/messaging';
import { TransactionsModule } from '@nest-beans/transactions';
import { TransactionManager } from '@nest-beans/transactions/internal';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import { setTimeout as sleep } from 'node:timers/promises';
import { DataSource } from 'typeorm';
import { Effect, Effects } from './effects.js';

const {
  role,
  database,
  messaging,
  queue,
  total,
  dieAfter = Infinity,
} = JSON.parse(process.env.PLAN!);
const die = () => process.kill(process.pid, 'SIGKILL');
process.on('disconnect', die);

let count = 0;
/** The signal comes from a timer, so it finds the other messages at any stage. */
function progress() {
  if (++count === dieAfter) setTimeout(die, Math.random() * 10);
}

@MessageDriven({ queue })
class Worker {
  constructor(private readonly effects: Effects) {}

  async onMessage({ body, deliveryCount }: Message<string>) {
    process.stdout.write(body.startsWith('poison') ? `poison ${deliveryCount}\n` : '');
    // Long enough for the neighbours to be under way when the poison takes effect.
    if (role === 'victim') await sleep(body.startsWith('poison') ? 50 : 150);
    await this.effects.write(body);
    if (body.startsWith('poison')) die();
    progress();
    if (role === 'worker' && Math.random() < 0.02) throw new Error('A passing fault.');
  }
}

@Module({
  imports: [
    TypeOrmModule.forRoot({
      ...database,
      entities: [Effect],
      retryAttempts: 1000,
      retryDelay: 200,
    }),
    TransactionsModule.forRoot(),
    MessagingModule.forRoot(messaging),
  ],
  providers: role === 'sender' ? [Effects] : [Effects, Worker],
})
class Root {}

const app = await NestFactory.createApplicationContext(Root, { logger: ['warn'] });
console.log('started');

if (role === 'sender') {
  const [producer, transactions] = [app.get(MessageProducer), app.get(TransactionManager)];
  const dataSource = app.get(DataSource);
  /** Sends the next few, and records them in the same transaction. Resolves to whether all are sent. */
  const sendSome = (keep: boolean) =>
    transactions.run('The sender', async () => {
      const [{ last }] = await dataSource.query('SELECT MAX(n) AS last FROM sent');
      const first = Number(last ?? 0) + 1;
      for (let n = first; n < first + 5 && n <= total; n++) {
        await dataSource.query(`INSERT INTO sent (n) VALUES (${n})`);
        await producer.send(queue, keep ? String(n) : `rolled back ${n}`);
        if (keep) progress();
      }
      if (!keep) throw new Error('Rolled back on purpose.');
      return first + 5 > total;
    });
  while (!(await sendSome(Math.random() > 0.15).catch(() => false))) await sleep(5);
  console.log('sent all');
}
