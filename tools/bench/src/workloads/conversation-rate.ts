// How fast 10,000 conversations of 1 KB are opened, called once and passivated.
import { conversationChecks, openingConversations } from '../fixtures/conversations.js';
import type { Workload } from '../harness/workload.js';

export default {
  unit: 'conversations/s',
  ...conversationChecks,
  contestants: [openingConversations({ name: 'Nest Beans', role: 'ours' }, 10_000)],
} satisfies Workload;
