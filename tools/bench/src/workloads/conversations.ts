// The heap with 100,000 open conversations of 1 KB, 1,000 of them in memory, beside that with 10,000.
import { conversationChecks, openingConversations } from '../fixtures/conversations.js';
import type { Workload } from '../harness/workload.js';

function heapMegabytes(): number {
  gc!();
  return process.memoryUsage().heapUsed / 2 ** 20;
}

// The smaller run stands as the limit, so "Of the limit" is the growth. It should be 1.2 or less.
export default {
  unit: 'MB of heap',
  rounds: 2,
  ...conversationChecks,
  contestants: [
    openingConversations({ name: 'Nest Beans', role: 'ours' }, 100_000, heapMegabytes),
    openingConversations({ name: 'A tenth as many', role: 'limit' }, 10_000, heapMegabytes),
  ],
} satisfies Workload;
