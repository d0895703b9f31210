import type { Attributes, Span } from '@nest-beans/core/internal';
import type { Invocation } from './wire/messages.js';

/** The name of this protocol, and of a span whose method is not known. */
export const RPC_SYSTEM = 'nest_beans';

/** The name of a call's span on both sides, and its `rpc.method`. */
export function rpcMethodOf({ target, method }: Pick<Invocation, 'target' | 'method'>): string {
  return `${target.home}/${method}`;
}

/** What OpenTelemetry's conventions for RPC ask of a span. */
export function rpcAttributes(service: string, method = '_OTHER'): Attributes {
  return {
    'rpc.system.name': RPC_SYSTEM,
    'rpc.method': method,
    'nest_beans.remote.service': service,
  };
}

/** Names a server's span. Not before the method is known to exist, since a client can send any name. */
export function recognise(span: Span | undefined, invocation: Invocation): void {
  span?.rename(rpcMethodOf(invocation));
  span?.set({ 'rpc.method': rpcMethodOf(invocation) });
}
