import { RemoteClient } from '@nest-beans/remote';
import { connection } from './connection.js';
import type { FortuneSelector } from './fortune-selector.js';

const client = new RemoteClient({ connection });
try {
  const home = await client.lookup<FortuneSelector>('FortuneSelector');
  const selector = await home.create();
  console.log(await selector.getFortune());
} catch (error) {
  console.error(String(error));
  process.exitCode = 1;
} finally {
  await client.close();
}
