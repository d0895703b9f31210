import { describe } from '@jest/globals';

/** A suite that runs only when the environment variables are set, and says so when it skips. */
export function describeWith(variables: string[], title: string, suite: () => void) {
  const missing = variables.filter((name) => !process.env[name]);
  if (missing.length === 0) describe(title, suite);
  else describe.skip(`${title} (needs ${missing.join(', ')})`, suite);
}
