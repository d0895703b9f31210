export {
  TimerService,
  type CalendarSchedule,
  type OnTimeout,
  type RepeatingTimerConfig,
  type Timeout,
  type Timer,
  type TimerConfig,
} from '@nest-beans/core';
export { Schedule, type ScheduleOptions } from './automatic/schedule.decorator.js';
export { timersMigrations } from './store/migrations.js';
export { TimersModule } from './timers.module.js';
export type { TimersModuleOptions } from './timers.options.js';
