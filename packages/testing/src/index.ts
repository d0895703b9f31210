export { bootBeans, type TestBeans } from './test-beans.js';
export type { Delivery, DrainOptions } from './driving/messages.js';
export type { AdvanceOptions, FiredTimeout } from './driving/timers.js';
export type { BootOptions, DatabaseOptions, Override } from './testing.options.js';
