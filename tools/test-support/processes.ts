import { spawn } from 'node:child_process';
import { fileURLToPath } from 'node:url';
import { eventually } from './timing.js';

const loader = new URL('./source-loader.mjs', import.meta.url).href;
const register = `import { register } from 'node:module'; register(${JSON.stringify(loader)});`;

export type TestProcess = ReturnType<typeof startProcess>;

/** Runs a TypeScript file in a process of its own, against the packages' source. */
export function startProcess(script: URL, env: Record<string, string> = {}) {
  const child = spawn(
    process.execPath,
    ['--import', `data:text/javascript,${encodeURIComponent(register)}`, fileURLToPath(script)],
    { env: { ...process.env, ...env }, stdio: ['ignore', 'pipe', 'pipe', 'ipc'] },
  );
  let output = '';
  let ended = false;
  child.stdout!.on('data', (chunk) => (output += chunk));
  child.stderr!.on('data', (chunk) => (output += chunk));
  const exited = new Promise<{ code: number | null; signal: string | null }>((resolve) =>
    child.once('close', (code, signal) => {
      ended = true;
      resolve({ code, signal });
    }),
  );

  return {
    child,
    exited,
    /** Everything printed so far. */
    output: () => output,
    /** Waits until the process has printed a match. */
    async printed(pattern: RegExp) {
      const missing = () => new Error(`The process never printed ${pattern}:\n${output}`);
      await eventually(() => {
        if (!ended && !pattern.test(output)) throw missing();
      }, 60_000);
      const match = pattern.exec(output);
      if (!match) throw missing();
      return match;
    },
    kill(signal: NodeJS.Signals = 'SIGKILL') {
      child.kill(signal);
      return exited;
    },
  };
}
