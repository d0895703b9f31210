/** What describes a span or a measurement. Never an argument, a body, a handle or a credential. */
export type Attributes = Readonly<Record<string, string | number | boolean | undefined>>;

/** A trace's context as it travels with a message or a request, such as `{ traceparent }`. */
export type TraceCarrier = Readonly<Record<string, string>>;

/** How a span begins. */
export interface SpanOptions {
  /** Default `internal`. */
  readonly kind?: 'internal' | 'client' | 'server' | 'producer' | 'consumer';
  readonly attributes?: Attributes;
  /**
   * For work that enters the application: the carrier that came with it, unchecked, stands in for
   * the active span. Without a sound one, the span starts a trace.
   */
  readonly entering?: { readonly carrier?: unknown };
}

/** One span. Whatever the SDK does, only the work given to it can make a method throw. */
export interface Span {
  set(attributes: Attributes): void;
  rename(name: string): void;
  /** Records an error's class and code. Its message may quote the application's data. */
  threw(error: unknown, isFault: boolean): void;
  /** What lets the other side of a message or a request go on from this span. */
  carrier(): TraceCarrier | undefined;
  /** Makes this the active span for `work` and all that it starts. */
  within<T>(work: () => T): T;
  /**
   * Runs `work` {@link within} the span, and ends the span with it.
   *
   * @param onError Records what it threw. By default, as a fault.
   */
  around<T>(work: () => Promise<T>, onError?: (error: unknown) => void): Promise<T>;
  end(): void;
}

/** Starts spans. */
export interface Tracer {
  start(name: string, options?: SpanOptions): Span;
}
