import type { BeanMethod } from '@nest-beans/core/internal';
import type { ExternalContextCreator } from '@nestjs/core';
import type { Message } from '../messages/message.js';

/** Runs Nest's guards, interceptors and pipes, and then the handler. */
export type Pipeline = (body: unknown, message: Message) => Promise<unknown>;

/** Where `@Payload()` and `@Ctx()` record themselves, and their numbers there. */
const PARAMETERS = '__routeArguments__';
const PAYLOAD = 3;
const BODY_ONLY = 'nest-beans:message-body';

const parameterFactory = {
  exchangeKeyForValue(type: number, field: unknown, [body, message]: unknown[]): unknown {
    if (type !== PAYLOAD) return message;
    if (typeof field !== 'string') return body;
    return Object.hasOwn(Object(body) as object, field)
      ? Reflect.get(Object(body), field)
      : undefined;
  },
};

/** Whether `onMessage` picks its arguments with `@Payload()` and the like. */
export function hasParameterDecorators({ bean, name }: BeanMethod): boolean {
  return Reflect.hasMetadata(PARAMETERS, bean.type, name);
}

/**
 * Puts Nest's enhancers, global and declared, round a bean's listener, in an `rpc` context whose
 * data is the body and whose context is the message. Exception filters are left out: they would
 * replace the error that the dead letter has to keep.
 *
 * @param handler Gets the decorated parameters, or without any, only the body, after the pipes.
 */
export function nestPipeline(
  creator: ExternalContextCreator,
  method: BeanMethod,
  handler: (...args: unknown[]) => Promise<unknown>,
): Pipeline {
  const { bean, name, implementation } = method;
  // Guards read the name and the metadata of the function that they are shown.
  Object.defineProperty(handler, 'name', { value: name });
  for (const key of Reflect.getMetadataKeys(implementation)) {
    Reflect.defineMetadata(key, Reflect.getMetadata(key, implementation), handler);
  }
  const standIn = Object.create(bean.type.prototype as object) as object;
  const decorated = hasParameterDecorators(method);
  if (!decorated) {
    Reflect.defineMetadata(
      BODY_ONLY,
      { [`${PAYLOAD}:0`]: { index: 0, pipes: [] } },
      bean.type,
      name,
    );
    Reflect.defineMetadata('design:paramtypes', [Object], standIn, name);
  }
  return creator.create(
    standIn,
    handler,
    name,
    decorated ? PARAMETERS : BODY_ONLY,
    parameterFactory,
    undefined,
    undefined,
    { guards: true, interceptors: true, filters: false },
    'rpc',
  );
}
