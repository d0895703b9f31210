import { expect, it } from '@jest/globals';
import { freePort, startProcess } from '@test-support';

const script = (name) => new URL(`../src/${name}.ts`, import.meta.url);

it('runs the server and the client, prints one fortune and exits', async () => {
  const demo = startProcess(script('demo'));
  expect((await demo.exited).code).toBe(0);
  expect(demo.output()).toMatch(/^[A-Z][a-z ,]+\.\n$/);
}, 120_000);

it('says that nothing was sent, and fails, when there is no server', async () => {
  const client = startProcess(script('client'), { PORT: String(await freePort()) });
  expect((await client.exited).code).toBe(1);
  expect(client.output()).toMatch(/^CallNotSentException: .*ECONNREFUSED/);
}, 120_000);

it('names a PORT that is none', async () => {
  const process = startProcess(script('connection'), { PORT: 'eighty' });
  expect((await process.exited).code).toBe(1);
  expect(process.output()).toBe('PORT must be a whole number from 1 to 65535.\n');
}, 120_000);
