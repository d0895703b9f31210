import { compileSelector } from '@nest-beans/ql';
import { digest } from './destination.js';
import type { Contents } from './envelope.js';

/** The selectors that a message must satisfy to reach a listener. */
export interface Selection {
  /** Left on a queue's message that it does not select, so that it is not offered that one again. */
  readonly mark: string;
  selects(contents: Contents): boolean;
}

/** What JMS gives a message whose sender sets no priority. */
const PRIORITY = 4;

/** Compiles selectors, or throws a `QueryError`. Without any, everything is selected. */
export function selectionOf(texts: readonly string[]): Selection {
  const selectors = texts.map(compileSelector);
  return {
    mark: `<${digest(...texts).slice(0, 12)}>`,
    selects: ({ id, headers, properties }) =>
      selectors.every((selector) =>
        selector({
          headers: { ...headers, messageId: id, priority: PRIORITY, deliveryMode: 'PERSISTENT' },
          properties,
        }),
      ),
  };
}
