import type { CalendarSchedule, RepeatingTimerConfig } from '@nest-beans/core';
import { Annotation } from '@nest-beans/core/internal';
import { MODULE } from '../timers.options.js';

/** One automatic timer. */
export interface ScheduleOptions extends CalendarSchedule, RepeatingTimerConfig {}

/** Holds what `@Schedule` lists. */
export const scheduleAnnotation = new Annotation<readonly ScheduleOptions[]>(MODULE, ['method']);

/**
 * Calls a method of a stateless, singleton or message-driven bean on a schedule, as `onTimeout` is
 * called. Each schedule is one timer for the whole cluster, or with `persistent: false`, one in
 * each process. Clients cannot call the method.
 */
export function Schedule(
  ...schedules: [ScheduleOptions | string, ...(ScheduleOptions | string)[]]
): MethodDecorator {
  const options = schedules.map((one) => (typeof one === 'string' ? { cron: one } : one));
  return scheduleAnnotation.decorator('@Schedule', options);
}
