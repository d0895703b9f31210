import { MessageDriven, type Message, type MessageDrivenOptions } from '@nest-beans/messaging';
import { Effects } from './effects.js';

let made = 0;

/** A bean that records each message, writes its body as an effect, and then does `after`. */
export function listener<Body = unknown>(
  options: MessageDrivenOptions,
  after: (message: Message<Body>) => unknown = () => {},
  ...decorators: ClassDecorator[]
) {
  @MessageDriven({ name: `Listener${++made}`, ...options })
  class Listener {
    static readonly received: Message<Body>[] = [];
    static readonly bodies = () => this.received.map(({ body }) => body);
    static readonly counts = () => this.received.map(({ deliveryCount }) => deliveryCount);

    constructor(private readonly effects: Effects) {}

    async onMessage(message: Message<Body>) {
      Listener.received.push(message);
      await this.effects.write(typeof message.body === 'object' ? 'object' : message.body);
      await after(message);
    }
  }
  for (const decorate of decorators) decorate(Listener);
  return Listener;
}
