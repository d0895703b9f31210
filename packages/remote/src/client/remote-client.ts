import { Telemetry } from '@nest-beans/core/internal';
import {
  clientProblems,
  DEFAULTS,
  type CallOptions,
  type RemoteClientOptions,
} from '../remote.options.js';
import { Codec } from '../wire/codec.js';
import { Peer, requireValid } from './peer.js';
import type { RemoteHome, RemoteReference, RemoteService } from './remote.types.js';
import { TransportChannel } from './transport-channel.js';

/**
 * A plain script's way to a service. It connects at its first call. In a Nest application inject
 * `RemoteServices` instead, which knows the current caller.
 */
export class RemoteClient implements RemoteService {
  // Private at run time too, so that logging a client shows no credential.
  readonly #channel: TransportChannel;
  readonly #peer: Peer;

  constructor(options: RemoteClientOptions) {
    requireValid(clientProblems(options));
    const { service = DEFAULTS.service, connection } = options;
    this.#channel = new TransportChannel(service, connection);
    const telemetry = new Telemetry();
    const route = { service, channel: this.#channel, codec: new Codec(options), telemetry };
    this.#peer = new Peer({ ...route, ready: telemetry.connect() }, options);
  }

  lookup<T>(name: string): Promise<RemoteHome<T>> {
    return this.#peer.lookup<T>(name);
  }

  fromHandle<T>(handle: string): Promise<RemoteReference<T>> {
    return this.#peer.fromHandle<T>(handle);
  }

  with(options: CallOptions): RemoteService {
    return this.#peer.with(options);
  }

  /** Closes the connection. Calls that are under way fail with an unknown outcome. */
  close(): Promise<void> {
    return this.#channel.close();
  }
}
