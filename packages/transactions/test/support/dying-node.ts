// Commits one transaction for each step of two-phase commit, holds each at its step, and dies.
import { bootSources } from './two-sources.js';

const { first, second, steps } = JSON.parse(process.env.PLAN!);
let step: { when: string; pattern: RegExp; reached(): void } | undefined;

const holdAt = (when: string, { query }) => {
  if (step?.when !== when || !step.pattern.test(query)) return undefined;
  step.reached();
  step = undefined;
  return new Promise(() => undefined);
};

const node = await bootSources(
  { first, second },
  { recoveryIntervalMs: 600_000, timeoutMs: 600_000 },
);
for (const name of ['first', 'second']) {
  node.source(name).subscribers.push({
    beforeQuery: (event) => holdAt('before', event),
    afterQuery: (event) => holdAt('after', event),
  });
}
for (const { id, when, statement } of steps) {
  await new Promise<void>((reached) => {
    step = { when, pattern: new RegExp(statement), reached };
    void node.outer.Required(() => node.writeAll(id));
  });
}
console.log('holding');
