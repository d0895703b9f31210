import { fork, type ChildProcess } from 'node:child_process';
import type { Outcome, Setting } from './workload.js';

/** What the harness asks of a contestant's process. */
export type Request =
  | { kind: 'start'; workload: string; index: number; setting: Setting }
  | { kind: 'round' }
  | { kind: 'stop' };

/** The answer to a `round`. */
export interface Reply {
  readonly outcome: Outcome;
  readonly seconds: number;
}

/**
 * A contestant in a process of its own. In a shared one, the first to use AsyncLocalStorage would
 * slow every promise of the others, and each would pay for the others' garbage.
 */
export class ContestantProcess {
  private readonly child: ChildProcess;
  private readonly ended: Promise<never>;

  constructor(name: string, profile: boolean) {
    const profiling = profile
      ? ['--cpu-prof', `--cpu-prof-name=${name.replace(/\W+/g, '-')}.cpuprofile`]
      : [];
    this.child = fork(new URL('./contestant-main.js', import.meta.url), {
      execArgv: ['--expose-gc', ...profiling],
      stdio: ['ignore', 2, 2, 'ipc'],
    });
    this.ended = new Promise((_resolve, reject) => {
      this.child.once('exit', (code, signal) =>
        reject(new Error(`${name} ended with ${signal ?? code}`)),
      );
      this.child.on('error', reject);
    });
    this.ended.catch(() => undefined);
  }

  ask(request: Request): Promise<Reply> {
    const answered = new Promise<Reply>((resolve) => {
      this.child.once('message', ({ reply }: { reply: Reply }) => resolve(reply));
    });
    this.child.send(request);
    return Promise.race([answered, this.ended]);
  }

  /** Ends the process, whatever state it is in. */
  async end(): Promise<void> {
    if (this.child.connected) this.child.disconnect();
    await this.ended.catch(() => undefined);
  }
}
