import { messageOf } from '@nest-beans/exceptions/internal';
import type * as OpenTelemetry from '@opentelemetry/api';
import { logger } from '../../background/logger.js';

/** The optional package. No declaration outside this folder may name it, or a type from here. */
export type Api = typeof OpenTelemetry;

/** The instrumentation scope of every span and metric. */
export const SCOPE = 'nest-beans';

/** Resolves to `undefined` if the package is not installed. */
export async function loadApi(): Promise<Api | undefined> {
  try {
    return await import('@opentelemetry/api');
  } catch (error) {
    if (!String((error as { code?: unknown }).code).endsWith('MODULE_NOT_FOUND')) {
      logger.warn(
        `There are no spans or metrics, because @opentelemetry/api cannot be loaded: ${messageOf(error)}`,
      );
    }
    return undefined;
  }
}

/** Calls into the SDK, whose samplers, processors and propagators may throw. */
export function guarded<T>(api: Api, work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    reportFailure(api, error);
    return undefined;
  }
}

/** Tells OpenTelemetry's own log, where the SDK's failures go too. */
export function reportFailure({ diag }: Api, error: unknown): void {
  diag.error(`${SCOPE} could not record telemetry: ${messageOf(error)}`);
}
