// The process of one contestant. It answers each request from the harness with one message.
import 'reflect-metadata';
import type { Reply, Request } from './contestant-process.js';
import { loadWorkload, type Runner } from './workload.js';

let runner: Runner;

async function handle(request: Request): Promise<Reply | null> {
  if (request.kind === 'start') {
    const { contestants } = await loadWorkload(request.workload);
    runner = await contestants[request.index]!.start(request.setting);
    return null;
  }
  if (request.kind === 'stop') return runner.stop().then(() => null);
  await runner.prepare?.();
  const began = performance.now();
  const outcome = await runner.round();
  return { outcome, seconds: (performance.now() - began) / 1000 };
}

// A failure is an unhandled rejection: it prints its stack and ends the process.
process.on('message', (request: Request) => {
  void handle(request).then((reply) => process.send!({ reply }));
});
process.on('disconnect', () => process.exit());
