import { Logger } from '@nestjs/common';
import { randomUUID } from 'node:crypto';
import { inspect } from 'node:util';
import { BeansException } from '../classes/index.js';

const logger = new Logger('NestBeans');
const logged = new WeakMap<object, string>();
const MAX_CAUSES = 20;

/** An error followed by its causes, as far as they are the container's wrappers. */
export function unwrap(error: unknown): unknown[] {
  const chain = [error];
  let link = error;
  while (link instanceof BeansException && 'cause' in link && chain.length < MAX_CAUSES) {
    link = link.cause;
    chain.push(link);
  }
  return chain;
}

/**
 * Logs a system exception and returns its correlation id. However many beans it passes through on
 * its way out, it is logged once and keeps that id.
 */
export function logSystemException(error: unknown, where: string): string {
  const chain = unwrap(error).filter((link) => typeof link === 'object' && link !== null);
  let id = chain.map((link) => logged.get(link)).find((known) => known !== undefined);
  if (id === undefined) {
    // An id from another service is kept, so that one search finds the entries of both.
    id = chain.map(correlationIdOf).find((known) => known !== undefined) ?? randomUUID();
    logger.error(`${where} failed [${id}]: ${messageOf(error)}`, traceOf(error));
  }
  for (const link of chain) {
    logged.set(link, id);
    if (link instanceof BeansException) link.correlationId ??= id;
  }
  return id;
}

/** The message of anything that can be thrown. */
export function messageOf(error: unknown): string {
  if (typeof error === 'string') return error;
  return hasText(error, 'message') ? error.message : inspect(error, { depth: 1 });
}

function correlationIdOf(link: object): string | undefined {
  const id = link instanceof BeansException ? link.correlationId : undefined;
  return typeof id === 'string' && /^[\da-f-]{36}$/.test(id) ? id : undefined;
}

// Stacks only: an error's other fields can hold a statement's parameters.
function traceOf(error: unknown): string {
  const traces: string[] = [];
  for (let link = error; link !== undefined && traces.length < MAX_CAUSES;) {
    traces.push(hasText(link, 'stack') ? link.stack : messageOf(link));
    link = causeOf(link);
  }
  return traces.join('\nCaused by: ');
}

function causeOf(error: unknown): unknown {
  return (error as { cause?: unknown } | null)?.cause;
}

function hasText<K extends string>(value: unknown, key: K): value is Record<K, string> {
  return typeof (value as Record<K, unknown> | null | undefined)?.[key] === 'string';
}
