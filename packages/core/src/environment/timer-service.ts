/** When a calendar timer fires. */
export interface CalendarSchedule {
  /** Five fields, six with seconds first, or a name such as `@daily`. */
  readonly cron: string;
  /** An IANA name such as `Europe/Berlin`. Default `UTC`. */
  readonly timeZone?: string;
  /** It fires at no time before this. */
  readonly start?: Date;
  /** It fires at no time after this. */
  readonly end?: Date;
}

/** What any timer may be given. */
export interface TimerConfig<Info = unknown> {
  /** What `getInfo()` returns a copy of: JSON values, `Date`, `bigint` and `Buffer`. */
  readonly info?: Info;
  /** With `false`, it lives in this process's memory and ends with it. Default `true`. */
  readonly persistent?: boolean;
}

/** What an interval or calendar timer may be given. */
export interface RepeatingTimerConfig<Info = unknown> extends TimerConfig<Info> {
  /** Whether several missed times get one timeout between them, or one each. Default `once`. */
  readonly catchUp?: 'once' | 'each';
}

/**
 * A reference to a timer. Once that has finished or been cancelled, every method but `equals`
 * rejects with `NoSuchObjectLocalException`.
 */
export interface Timer<Info = unknown> {
  /** Ends the timer, as part of the current transaction. */
  cancel(): Promise<void>;
  getInfo(): Promise<Info>;
  /** In the timer's own callback, the time after this one: `NoMoreTimeoutsException` if none. */
  getNextTimeout(): Promise<Date>;
  /** The milliseconds until `getNextTimeout()`, or 0 if that has passed. */
  getTimeRemaining(): Promise<number>;
  /** Only for a calendar timer. */
  getSchedule(): Promise<CalendarSchedule>;
  /** Text for `TimerService.fromHandle()`. Only for a persistent timer. */
  getHandle(): Promise<string>;
  isPersistent(): Promise<boolean>;
  isCalendarTimer(): Promise<boolean>;
  /** Whether `@Schedule` declares it. Such a timer cannot be cancelled. */
  isAutomatic(): Promise<boolean>;
  /** Whether both refer to the same timer. */
  equals(other: unknown): boolean;
}

/** Which firing of its timer a callback serves. */
export interface Timeout {
  /** When it was meant to fire. Retries have the same. */
  readonly dueAt: Date;
  /** 1 at first, and one more with each retry. */
  readonly attempt: number;
}

/** The method that a bean's timers call. */
export interface OnTimeout<Info = unknown> {
  onTimeout(timer: Timer<Info>, timeout: Timeout): unknown;
}

/**
 * Creates and finds the timers of the bean, or the entity, whose method is running. Inject it, or
 * ask the bean's context for it. A time is a `Date`, or a number of milliseconds from now.
 */
export abstract class TimerService {
  /** A timer that fires once. */
  abstract createSingleActionTimer<Info = undefined>(
    when: Date | number,
    config?: TimerConfig<Info>,
  ): Promise<Timer<Info>>;

  /** A timer that fires at `first`, and then at every interval until it is cancelled. */
  abstract createIntervalTimer<Info = undefined>(
    first: Date | number,
    intervalMs: number,
    config?: RepeatingTimerConfig<Info>,
  ): Promise<Timer<Info>>;

  /** A timer that follows a cron expression. */
  abstract createCalendarTimer<Info = undefined>(
    schedule: CalendarSchedule | string,
    config?: RepeatingTimerConfig<Info>,
  ): Promise<Timer<Info>>;

  /** The active timers, soonest first. */
  abstract getTimers<Info = unknown>(): Promise<Timer<Info>[]>;

  /** The timer that `getHandle()` named, whichever bean it belongs to. */
  abstract fromHandle<Info = unknown>(handle: string): Promise<Timer<Info>>;
}
