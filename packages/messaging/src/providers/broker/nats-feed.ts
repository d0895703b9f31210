import type { Consumer, ConsumerMessages, JsMsg } from '@nats-io/jetstream';
import type { BrokerMessage, Feed } from './broker.js';

const FETCH_MS = 5000;

/** Pulls from a JetStream consumer, never holding more than `prefetch` unacknowledged messages. */
export class NatsFeed implements Feed {
  readonly ended: Promise<void>;
  /** By place in the stream, since one that is held past `ack_wait` arrives again. */
  private readonly unacknowledged = new Map<number, JsMsg>();
  private batch: ConsumerMessages | undefined;
  private stopped = false;
  private resume: (() => void) | undefined;

  constructor(
    private readonly consumer: Consumer,
    private readonly prefetch: number,
    closed: Promise<void>,
    private readonly take: (message: BrokerMessage) => void,
  ) {
    this.ended = this.pull().catch(() => undefined);
    void closed.then(() => this.stop());
  }

  async stop(): Promise<void> {
    this.stopped = true;
    this.resume?.();
    this.batch?.stop();
    await this.ended;
  }

  /** Unlike RabbitMQ, the server would keep these from others until `ack_wait` had passed. */
  giveBack(): void {
    for (const message of this.unacknowledged.values()) message.nak();
    this.unacknowledged.clear();
  }

  private async pull(): Promise<void> {
    while (!this.stopped) {
      if (this.unacknowledged.size > this.prefetch / 2) {
        await new Promise<void>((resolve) => (this.resume = resolve));
        continue;
      }
      const wanted = this.prefetch - this.unacknowledged.size;
      this.batch = await this.consumer.fetch({ max_messages: wanted, expires: FETCH_MS });
      if (this.stopped) this.batch.stop();
      for await (const message of this.batch) {
        if (this.unacknowledged.has(message.seq)) continue;
        this.unacknowledged.set(message.seq, message);
        this.take(this.toBrokerMessage(message));
      }
    }
  }

  private toBrokerMessage(message: JsMsg): BrokerMessage {
    const { data, headers, info, seq } = message;
    const names = (headers?.keys() ?? []).filter((name) => !name.startsWith('Nats-'));
    return {
      payload: Buffer.from(data),
      headers: {
        // The time tells it from an earlier message at that place in a stream of the same name.
        id: headers?.get('Nats-Msg-Id') || `${info.stream}:${seq}:${info.timestampNanos}`,
        properties: Object.fromEntries(names.map((name) => [name, headers!.get(name)])),
      },
      acknowledge: () => {
        this.unacknowledged.delete(seq);
        this.resume?.();
        try {
          message.ack();
        } catch {
          // The connection has closed.
        }
      },
    };
  }
}
