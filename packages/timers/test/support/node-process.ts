import { Module } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { existsSync, writeFileSync } from 'node:fs';
import { controls, timersApplication } from './application.js';

// One node of a cluster. A timer whose info is 'hang' stops halfway the first time, for good.
const { DATABASE, NODE_NAME, HANG_MARKER } = process.env;

@Module(
  timersApplication(
    { ...JSON.parse(DATABASE), synchronize: false },
    { start: null, options: { leaseMs: 1500, pollIntervalMs: 50, backoffMs: 10 } },
  ),
)
class NodeModule {}

const app = await NestFactory.createApplicationContext(NodeModule, { logger: ['warn', 'error'] });
const { script } = controls(app);
script.onTimeout = async (timer, { dueAt }) => {
  const info = await timer.getInfo();
  await script.note(`${info} ${dueAt.getTime()} ${NODE_NAME}`);
  if (info !== 'hang' || existsSync(HANG_MARKER)) return;
  writeFileSync(HANG_MARKER, '');
  console.log('hanging');
  await new Promise(() => undefined);
};
console.log('ready');
