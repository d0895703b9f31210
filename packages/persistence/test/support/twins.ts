import {
  CreateException,
  NoSuchEntityException,
  RemoveException,
  UpdateConflictException,
} from '@nest-beans/exceptions';
import { EntityBean, EntityHome, type LoadOptions } from '@nest-beans/persistence';
import { Injectable } from '@nestjs/common';
import { Column, DataSource, Entity, PrimaryColumn, VersionColumn } from 'typeorm';

/** The callbacks that have run, on either kind. */
export const heard: string[] = [];

/** What the two kinds have in common: their business rules. */
class Money {
  async deposit(amount: number) {
    return (this.balance += amount);
  }
  onPostCreate() {
    heard.push(`onPostCreate ${this.id}`);
  }
  protected checkNew() {
    heard.push(`onCreate ${this.id}`);
    if (this.balance < 0) throw new CreateException('No debts.');
  }
  protected checkGoing() {
    if (this.label === 'keep') throw new RemoveException('Kept.');
  }
}

/** Writes its own SQL. */
@EntityBean({ persistence: 'bean', key: { id: 'integer' } })
export class Wallet extends Money {
  id!: number;
  balance = 0;
  tags: string[] = [];
  label: string | null = null;
  version = 1;

  constructor(private readonly db: DataSource) {
    super();
  }

  async onCreate({ pin }) {
    const { id, balance, tags, label } = this;
    await this.db
      .sql`INSERT INTO wallet VALUES (${id}, ${balance}, ${JSON.stringify(tags)}, ${pin ?? label}, 1)`;
    this.checkNew();
  }
  async onLoad({ lock }: LoadOptions) {
    const locking = lock && this.db.options.type !== 'better-sqlite3' ? 'FOR UPDATE' : '';
    const [row] = await this.db.sql`SELECT * FROM wallet WHERE id = ${this.id} ${() => locking}`;
    if (!row) throw new NoSuchEntityException();
    Object.assign(this, row, { tags: JSON.parse(row.tags) });
  }
  async onStore() {
    const { balance, label, version } = this;
    const changes = { balance, label, tags: JSON.stringify(this.tags), version: version + 1 };
    await this.checked(this.db.createQueryBuilder().update('wallet').set(changes));
    this.version++;
  }
  async onRemove() {
    this.checkGoing();
    await this.checked(this.db.createQueryBuilder().delete().from('wallet'));
  }

  private checked(statement) {
    const { id, version } = this;
    return statement
      .where('id = :id AND version = :version', { id, version })
      .execute()
      .then(({ affected }) => affected || Promise.reject(new UpdateConflictException()));
  }
}

/** Its twin, which the container stores. */
@EntityBean()
@Entity()
export class Purse extends Money {
  @PrimaryColumn() id!: number;
  @Column() balance: number = 0;
  @Column('simple-json') tags: string[] = [];
  @Column('varchar', { nullable: true, unique: true }) label: string | null = null;
  @VersionColumn() version!: number;

  onCreate() {
    this.checkNew();
  }
  onRemove() {
    this.checkGoing();
  }
}

@Injectable()
export class WalletHome extends EntityHome(Wallet) {
  readonly findRich = this.finder(this.richKeys.bind(this));
  readonly findRichSet = this.finder(this.richKeys.bind(this), { returns: 'set' });
  readonly findFirst = this.finder(this.richKeys.bind(this), { limit: 1 });
  readonly findOnlyRich = this.finder(this.richKeys.bind(this), { returns: 'single' });

  constructor(private readonly db: DataSource) {
    super();
  }

  private richKeys(least) {
    const rows = this.db.sql`SELECT id FROM wallet WHERE balance >= ${least} ORDER BY id`;
    return rows.then((all) => all.map(({ id }) => id));
  }
}

const RICH = 'SELECT p FROM Purse p WHERE p.balance >= ?1 ORDER BY p.id';

@Injectable()
export class PurseHome extends EntityHome(Purse) {
  readonly findRich = this.finder(RICH);
  readonly findRichSet = this.finder(
    (least) => this.query(RICH.replace('SELECT p', 'SELECT p.id'), least),
    { returns: 'set' },
  );
  readonly findFirst = this.finder(RICH, { limit: 1 });
  readonly findOnlyRich = this.finder(RICH, { returns: 'single' });
}

/** The table that {@link Wallet} expects. */
export const WALLET_TABLE =
  'CREATE TABLE wallet (id integer PRIMARY KEY, balance integer, tags text, ' +
  'label varchar(50) UNIQUE, version integer)';
