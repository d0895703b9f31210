// Compiled by types.spec.ts, and never run.
import { SessionHome, Stateful, type SessionReference } from '@nest-beans/session';

@Stateful()
class Cart {
  codes = new Set<string>();
  onCreate(_rollNumber: string): void {}
  async onCreateGuest(_expires: Date): Promise<void> {}
  async onRemove(): Promise<void> {}
  async onCreated(): Promise<void> {}
  async add(_code: string): Promise<number> {
    return this.size();
  }
  size(): number {
    return this.codes.size;
  }
}
class CartHome extends SessionHome(Cart) {}
class BareHome extends SessionHome(class Bare {}) {}

export async function use(home: CartHome, bare: BareHome): Promise<number> {
  const cart: SessionReference<Cart> = await home.create('s1');
  await home.createGuest(new Date());
  await (await bare.create()).remove();
  await cart.onCreated();
  // @ts-expect-error -- the arguments are those of onCreate
  await home.create(1);
  // @ts-expect-error -- there is no onCreateMember
  await home.createMember();
  // @ts-expect-error -- fields stay inside
  void cart.codes;
  // @ts-expect-error -- so do callbacks
  await cart.onRemove();
  // @ts-expect-error -- and create callbacks
  await cart.onCreateGuest(new Date());
  // @ts-expect-error -- and methods that are not async
  cart.size();
  return (await home.fromHandle(cart.getHandle())).add('A');
}
