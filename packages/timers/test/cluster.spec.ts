import { afterEach, expect, it } from '@jest/globals';
import { describeEachDatabase, eventually, startProcess } from '@test-support';
import { randomUUID } from 'node:crypto';
import { rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { useTimers } from './support/suite.js';

describeEachDatabase('processes that share a database', (database) => {
  const boot = useTimers(database, { start: null, options: { workers: false } });
  const started = [];
  const marker = join(tmpdir(), `nest-beans-hang-${randomUUID()}`);
  afterEach(async () => {
    await Promise.all(started.splice(0).map((node) => node.kill()));
    rmSync(marker, { force: true });
  });

  async function startNode(name) {
    const node = startProcess(new URL('./support/node-process.ts', import.meta.url), {
      DATABASE: JSON.stringify(database.options),
      NODE_NAME: name,
      HANG_MARKER: marker,
    });
    started.push(node);
    await node.printed(/ready/);
    return Object.assign(node, { name });
  }

  it('give each timeout one effect, although one is killed in the middle of a callback', async () => {
    const { run, notes, rows } = await boot();
    const nodes = await Promise.all(['a', 'b'].map(startNode));
    const fields = async () => (await notes()).map((note) => note.split(' '));

    // Batches go on until both processes have won some, however unfairly the machine runs them.
    const expected = [];
    await eventually(async () => {
      await run(async (timers) => {
        for (let i = 0; i < 60; i++) {
          expected.push(`single-${expected.length}`);
          await timers.createSingleActionTimer(0, { info: expected.at(-1) });
        }
      });
      await eventually(async () => expect(await rows()).toEqual([]), 60_000);
      expect(new Set((await fields()).map(([, , node]) => node)).size).toBe(2);
    }, 90_000);
    expect((await fields()).map(([info]) => info).sort()).toEqual(expected.sort());

    const first = Date.now();
    const ticker = await run(async (timers) => {
      await timers.createSingleActionTimer(new Date(first + 1000), { info: 'hang' });
      return timers.createIntervalTimer(new Date(first), 100, { info: 'tick', catchUp: 'each' });
    });
    const victim = await eventually(() => {
      const hanging = nodes.find((node) => node.output().includes('hanging'));
      expect(hanging).toBeDefined();
      return hanging;
    }, 60_000);
    expect((await victim.kill()).signal).toBe('SIGKILL');
    const survivor = nodes.find((node) => node !== victim);

    const effectsOf = async (wanted) => (await fields()).filter(([info]) => info === wanted);
    await eventually(async () => {
      expect(await effectsOf('hang')).not.toEqual([]);
      expect((await effectsOf('tick')).length).toBeGreaterThan(30);
    }, 60_000);
    await ticker.cancel();

    expect((await effectsOf('hang')).map(([, , node]) => node)).toEqual([survivor.name]);
    const ticks = (await effectsOf('tick')).map(([, dueAt]) => Number(dueAt) - first);
    expect(ticks).toEqual(ticks.map((_, i) => i * 100));
    expect(await rows()).toEqual([]);
    await survivor.printed(/was cut off on attempt/);
  }, 240_000);
});
