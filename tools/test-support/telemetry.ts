import { afterEach, beforeEach } from '@jest/globals';
import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { MeterProvider, MetricReader } from '@opentelemetry/sdk-metrics';
import {
  InMemorySpanExporter,
  NodeTracerProvider,
  SimpleSpanProcessor,
  type ReadableSpan,
  type SpanProcessor,
} from '@opentelemetry/sdk-trace-node';

class OnDemandReader extends MetricReader {
  protected async onForceFlush() {}
  protected async onShutdown() {}
}

/** Takes OpenTelemetry's SDK away again. */
export function unregisterSdk() {
  for (const api of [trace, metrics, propagation, context]) api.disable();
}

/** Registers OpenTelemetry's SDK afresh for each test, and reads what it has recorded. */
export function recordTelemetry() {
  let exporter: InMemorySpanExporter;
  let reader: MetricReader;
  const register = (...processors: SpanProcessor[]) => {
    unregisterSdk();
    exporter = new InMemorySpanExporter();
    reader = new OnDemandReader();
    const spanProcessors = [new SimpleSpanProcessor(exporter), ...processors];
    new NodeTracerProvider({ spanProcessors }).register();
    metrics.setGlobalMeterProvider(new MeterProvider({ readers: [reader] }));
  };
  beforeEach(() => register());
  afterEach(unregisterSdk);

  const spans = (name?: string) =>
    exporter.getFinishedSpans().filter((span) => name === undefined || span.name === name);
  const pathTo = (span: ReadableSpan): string[] => {
    const parentId = span.parentSpanContext?.spanId;
    if (!parentId) return [span.name];
    const parent = spans().find((other) => other.spanContext().spanId === parentId);
    return [...(parent ? pathTo(parent) : ['?']), span.name];
  };
  const collect = async () => {
    const { resourceMetrics, errors } = await reader.collect();
    if (errors.length > 0) throw errors[0];
    return resourceMetrics.scopeMetrics.flatMap((scope) => scope.metrics);
  };

  return {
    register,
    spans,
    collect,
    /** Each span of that name with its ancestors: `root > parent > span`. */
    paths: (name?: string) => spans(name).map((span) => pathTo(span).join(' > ')),
    /** A metric's values, each under the values of its attributes. */
    async metric(name: string) {
      const points = (await collect()).find(({ descriptor }) => descriptor.name === name);
      return Object.fromEntries(
        (points?.dataPoints ?? []).map((one) => [
          Object.values(one.attributes).join(' '),
          one.value,
        ]),
      );
    },
  };
}

/** A span such as the application, or the instrumentation of a driver, makes. */
export function inSpan<T>(name: string, work?: () => Promise<T>) {
  return trace.getTracer('test').startActiveSpan(name, async (span) => {
    try {
      return (await work?.()) as T;
    } finally {
      span.end();
    }
  });
}
