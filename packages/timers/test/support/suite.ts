import { afterEach, beforeEach } from '@jest/globals';
import { bootApplication } from '@test-support';
import { controls, empty, timersApplication, type Setup } from './application.js';

/** Returns a function that boots applications on the suite's database, which each test finds empty. */
export function useTimers(database, defaults: Setup = {}) {
  const opened = [];
  afterEach(async () => {
    for (const close of opened.splice(0)) await close();
  });
  beforeEach(() => empty(database.options));
  return async (setup: Setup = {}) => {
    const app = await bootApplication(
      timersApplication(database.options, { ...defaults, ...setup }),
    );
    // A test may close it early, to restart.
    let closing;
    const close = () => (closing ??= app.close());
    opened.push(close);
    return { ...controls(app), close };
  };
}
