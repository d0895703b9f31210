import { Annotation, type BeanMethod } from '@nest-beans/core/internal';
import type { LockMode } from '../locking/call-lock.js';
import { DEFAULTS, type SessionModuleOptions } from '../session.options.js';

/** Options of {@link Remove}. */
export interface RemoveOptions {
  /** Keeps the conversation if the method throws an application exception, or its commit fails. */
  readonly retainIfException?: boolean;
}

const MODULE = 'SessionModule';

/** Holds what `@Remove` declares. */
export const removeAnnotation = new Annotation<RemoveOptions>(MODULE, ['method']);
/** Holds what `@Transient` declares. */
export const transientAnnotation = new Annotation<true>(MODULE, ['field']);
/** Holds what `@Lock` declares. */
export const lockAnnotation = new Annotation<LockMode>(MODULE, ['class', 'method']);
/** Holds what `@AccessTimeout` declares. */
export const accessTimeoutAnnotation = new Annotation<number>(MODULE, ['method']);

/** Ends a stateful bean's conversation once the method has run. */
export function Remove(options: RemoveOptions = {}): MethodDecorator {
  return removeAnnotation.decorator('@Remove', options);
}

/** Leaves a field out of the saved state. It comes back with the value that the constructor gives it. */
export function Transient(): PropertyDecorator {
  return transientAnnotation.decorator('@Transient', true);
}

/** The lock that a singleton's method takes. Readers run together. Default `write`. */
export function Lock(mode: 'read' | 'write'): ClassDecorator & MethodDecorator {
  return lockAnnotation.decorator('@Lock', mode);
}

/** Replaces the bean's `accessTimeoutMs` for one method. */
export function AccessTimeout(milliseconds: number): MethodDecorator {
  return accessTimeoutAnnotation.decorator('@AccessTimeout', milliseconds);
}

/** How long calls of a method wait for their turn. */
export function accessTimeoutOf(method: BeanMethod, module: SessionModuleOptions): number {
  return (
    accessTimeoutAnnotation.onMethod(method)?.value ??
    (method.bean.options as { accessTimeoutMs?: number }).accessTimeoutMs ??
    module.accessTimeoutMs ??
    DEFAULTS.accessTimeoutMs
  );
}
