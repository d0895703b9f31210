import { MessageDriven, MessageProducer } from '@nest-beans/messaging';
import { EntityBean, EntityHome, type Many, type One } from '@nest-beans/persistence';
import { RolesAllowed, SecurityContext } from '@nest-beans/security';
import { SessionHome, Singleton, Stateful, Stateless } from '@nest-beans/session';
import { TimerService } from '@nest-beans/timers';
import { TransactionContext } from '@nest-beans/transactions';
import { Injectable } from '@nestjs/common';
import { Column, Entity, ManyToOne, OneToMany, PrimaryColumn } from 'typeorm';

export const HOUR = 3_600_000;
export const ANN = { name: 'ann', roles: ['customer'] };

/** Has no home: only the relation leads here. */
@EntityBean()
@Entity()
export class Courier {
  @PrimaryColumn() name!: string;
  @OneToMany(() => Purchase, (purchase) => purchase.courier) purchases!: Many<Purchase>;
}

@EntityBean()
@Entity()
export class Purchase {
  @PrimaryColumn() id!: string;
  @Column() buyer!: string;
  @Column() status!: string;
  @ManyToOne(() => Courier, (courier) => courier.purchases) courier!: One<Courier>;
}

@Injectable()
export class PurchaseHome extends EntityHome(Purchase) {
  readonly statuses = this.select('SELECT p.status FROM Purchase p ORDER BY p.status');
}

@Injectable()
export class Mail {
  readonly sent = [];
  async send(text) {
    this.sent.push(text);
  }
}

@Stateless()
export class Shop {
  constructor(
    private readonly purchases: PurchaseHome,
    private readonly messages: MessageProducer,
    private readonly timers: TimerService,
    private readonly security: SecurityContext,
    private readonly transaction: TransactionContext,
    private readonly mail: Mail,
  ) {}

  @RolesAllowed('customer')
  async buy(id) {
    const buyer = this.security.getCallerPrincipal().name;
    await this.purchases.create({ id, buyer, status: 'new' });
    await this.messages.send('purchases', { id });
    await this.timers.createSingleActionTimer(HOUR, { info: id });
    this.transaction.afterCommit(() => this.mail.send(`Thank you, ${buyer}`));
  }

  async onTimeout(timer) {
    const id = await timer.getInfo();
    if (id === 'cursed') throw new RangeError('The clock struck thirteen');
    (await this.purchases.findByPrimaryKey(id)).status = 'expired';
  }
}

@MessageDriven({ queue: 'purchases', maxAttempts: 3 })
export class Packer {
  constructor(private readonly purchases: PurchaseHome) {}

  async onMessage({ body }) {
    (await this.purchases.findByPrimaryKey(body.id)).status = 'packed';
    if (body.id === 'fragile') throw new RangeError('It broke');
  }
}

@Singleton()
export class Counter {
  private count = 0;
  async next() {
    return ++this.count;
  }
}

@Stateful()
export class Basket {
  private items = [];
  private activations = 0;
  onActivate() {
    this.activations++;
  }
  async add(item) {
    this.items.push(item);
  }
  async contents() {
    return { items: this.items, activations: this.activations };
  }
}

@Injectable()
export class BasketHome extends SessionHome(Basket) {}

@Stateful({ durable: true })
export class Wishes {
  private items = [];
  async add(item) {
    return this.items.push(item);
  }
}

@Injectable()
export class WishesHome extends SessionHome(Wishes) {}

export const providers = [Shop, Packer, Counter, Mail, PurchaseHome, BasketHome, WishesHome];
