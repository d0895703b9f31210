import { afterAll, beforeAll, expect, it } from '@jest/globals';
import { describeEachDatabase, startProcess } from '@test-support';
import { DataSource } from 'typeorm';

const SLOW_START_MS = 120_000;

describeEachDatabase('a durable conversation in two processes', (database) => {
  const nodes: ReturnType<typeof startNode>[] = [];
  let dataSource: DataSource;

  function startNode() {
    const node = startProcess(new URL('./node-process.ts', import.meta.url), {
      DATABASE: JSON.stringify(database.options),
    });
    const replies: ((reply) => void)[] = [];
    node.child.on('message', (reply: { id: number }) => replies[reply.id](reply));
    const ask = (method: string, handle?: string, entry?: number) =>
      new Promise<{ result?; error?: string }>((resolve) => {
        node.child.send({ id: replies.push(resolve) - 1, method, handle, entry });
      });
    return { ...node, ask };
  }

  beforeAll(async () => {
    dataSource = await new DataSource(database.options).initialize();
    await dataSource.query('CREATE TABLE entries (entry int)');
    nodes.push(startNode(), startNode());
    await Promise.all(nodes.map((node) => node.printed(/ready/)));
  }, SLOW_START_MS);
  afterAll(async () => {
    await Promise.all(nodes.map((node) => node.kill()));
    await dataSource.destroy();
  });

  const sorted = (numbers: number[]) => numbers.toSorted((a, b) => a - b);
  const committed = async () =>
    sorted((await dataSource.query('SELECT entry FROM entries')).map(({ entry }) => entry));

  it('has exactly the calls that were reported done when both race on it', async () => {
    const { result: handle } = await nodes[0].ask('create');
    const entries = Array.from({ length: 40 }, (_, entry) => entry);
    const replies = await Promise.all(
      entries.map((entry) => nodes[entry % 2].ask('add', handle, entry)),
    );
    const done = entries.filter((entry) => !replies[entry].error);

    // The servers make the nodes queue. On SQLite the slower one is told to try again.
    const errors = new Set(replies.flatMap(({ error }) => error ?? []));
    if (database.engine === 'sqlite') errors.delete('UPDATE_CONFLICT');
    expect([...errors]).toEqual([]);
    expect(done.length).toBeGreaterThanOrEqual(20);
    const [first, second] = [
      await nodes[0].ask('list', handle),
      await nodes[1].ask('list', handle),
    ];
    expect(first.result).toEqual(second.result);
    expect([sorted(first.result), await committed()]).toEqual([done, done]);
  });

  it('goes on from its last finished call after kill -9 in the middle of the next', async () => {
    await dataSource.query('DELETE FROM entries');
    const [victim, survivor] = nodes;
    const { result: handle } = await victim.ask('create');
    await victim.ask('add', handle, 1);
    void victim.ask('addAndHang', handle, 2);
    await victim.printed(/hanging/);
    await victim.kill('SIGKILL');

    await survivor.ask('add', handle, 3);
    expect([(await survivor.ask('list', handle)).result, await committed()]).toEqual([
      [1, 3],
      [1, 3],
    ]);
  });
});
