export { logger } from './logger.js';
export { Loop } from './loop.js';
export { backoff, within } from './waiting.js';
