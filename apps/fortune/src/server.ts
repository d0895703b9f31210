import { RemoteModule } from '@nest-beans/remote';
import { SessionModule } from '@nest-beans/session';
import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import type { MicroserviceOptions } from '@nestjs/microservices';
import { connection } from './connection.js';
import { FortuneSelector } from './fortune-selector.js';

@Module({
  imports: [SessionModule.forRoot(), RemoteModule.forRoot()],
  providers: [FortuneSelector],
})
class FortuneModule {}

const server = await NestFactory.createMicroservice<MicroserviceOptions>(FortuneModule, {
  ...connection,
  logger: ['warn', 'error'],
});
await server.enableShutdownHooks().listen();
console.log(`Telling fortunes on port ${connection.options.port}`);
