export { errorTypeOf } from './error-type.js';
export type { Reading } from './metrics.js';
export { Telemetry } from './telemetry.js';
export type { Attributes, Span, TraceCarrier, Tracer } from './tracer.js';
