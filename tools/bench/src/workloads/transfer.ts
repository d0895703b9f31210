// Eight clients each load two of 10,000 accounts by key, change both and commit.
import { RolesAllowed } from '@nest-beans/security';
import { Stateless } from '@nest-beans/session';
import { Transactional, TransactionHost } from '@nestjs-cls/transactional';
import type { TransactionalAdapterTypeOrm } from '@nestjs-cls/transactional-adapter-typeorm';
import { Injectable } from '@nestjs/common';
import type { PoolClient } from 'pg';
import type { EntityManager } from 'typeorm';
import {
  Account,
  AccountHome,
  checkBalances,
  MikroAccount,
  OPENING_BALANCE,
  PlainAccount,
  resetAccounts,
  type AccountRow,
} from '../fixtures/accounts.js';
import { scaled, type Outcome, type Workload } from '../harness/workload.js';
import { byHand, mikroOrm, nestBeans, nestjsCls, ROLE, typeOrm } from '../stacks/contestants.js';

const CLIENTS = 8;
const accountsEach = (scale: number): number => Math.max(2, scaled(10_000 / CLIENTS, scale));
const transfersEach = (scale: number): number => scaled(500, scale);

type Transfer = [from: number, to: number, amount: number];

/** A client keeps to accounts of its own: the peers would lose updates if two clients met. */
function* transfersOf(client: number, scale: number): Generator<Transfer> {
  const accounts = accountsEach(scale);
  let seed = client + 1;
  const random = (below: number): number => (seed = (seed * 48_271) % 2_147_483_647) % below;
  for (let left = transfersEach(scale); left > 0; left--) {
    const from = random(accounts);
    const to = (from + 1 + random(accounts - 1)) % accounts;
    yield [from * CLIENTS + client + 1, to * CLIENTS + client + 1, 1 + random(9)];
  }
}

async function drive(
  scale: number,
  send: (...transfer: Transfer) => Promise<void>,
): Promise<Outcome> {
  const clients = Array.from({ length: CLIENTS }, async (_, client) => {
    for (const transfer of transfersOf(client, scale)) await send(...transfer);
  });
  await Promise.all(clients);
  return { count: CLIENTS * transfersEach(scale) };
}

@Stateless()
@RolesAllowed(ROLE)
class Teller {
  constructor(private readonly accounts: AccountHome) {}

  async transfer(from: number, to: number, amount: number): Promise<void> {
    const source = await this.accounts.findByPrimaryKey(from);
    const target = await this.accounts.findByPrimaryKey(to);
    source.balance -= amount;
    target.balance += amount;
  }
}

async function withTypeOrm(manager: EntityManager, ...[from, to, amount]: Transfer): Promise<void> {
  const source = await manager.findOneByOrFail(PlainAccount, { id: from });
  const target = await manager.findOneByOrFail(PlainAccount, { id: to });
  source.balance -= amount;
  target.balance += amount;
  await manager.save([source, target]);
}

@Injectable()
class ClsTeller {
  constructor(private readonly host: TransactionHost<TransactionalAdapterTypeOrm>) {}

  @Transactional()
  transfer(...transfer: Transfer): Promise<void> {
    return withTypeOrm(this.host.tx, ...transfer);
  }
}

async function withPg(client: PoolClient, ...[from, to, amount]: Transfer): Promise<void> {
  const text = 'SELECT id, owner, balance FROM account WHERE id = $1';
  const source = await client.query<AccountRow>({ name: 'find', text, values: [from] });
  const target = await client.query<AccountRow>({ name: 'find', text, values: [to] });
  await client.query({
    name: 'store',
    text: 'UPDATE account SET balance = CASE id WHEN $1 THEN $2::integer ELSE $4::integer END WHERE id IN ($1, $3)',
    values: [from, source.rows[0]!.balance - amount, to, target.rows[0]!.balance + amount],
  });
}

export default {
  unit: 'transfers/s',
  target: { ratio: 0.85, of: 'limit' },
  reset: (sql, scale) => resetAccounts(sql, CLIENTS * accountsEach(scale)),
  check(_outcome, scale, sql) {
    const balances = Array<number>(CLIENTS * accountsEach(scale)).fill(OPENING_BALANCE);
    for (let client = 0; client < CLIENTS; client++) {
      for (const [from, to, amount] of transfersOf(client, scale)) {
        balances[from - 1]! -= amount;
        balances[to - 1]! += amount;
      }
    }
    return checkBalances(sql, balances);
  },
  contestants: [
    byHand((transact, scale) =>
      drive(scale, (...transfer) => transact((client) => withPg(client, ...transfer))),
    ),
    nestBeans({ bean: Teller, homes: [AccountHome], entities: [Account] }, (teller, scale) =>
      drive(scale, (...transfer) => teller.transfer(...transfer)),
    ),
    nestjsCls({ service: ClsTeller, entities: [PlainAccount] }, (teller, scale) =>
      drive(scale, (...transfer) => teller.transfer(...transfer)),
    ),
    typeOrm([PlainAccount], (transact, scale) =>
      drive(scale, (...transfer) => transact((manager) => withTypeOrm(manager, ...transfer))),
    ),
    mikroOrm([MikroAccount], (transact, scale) =>
      drive(scale, (from, to, amount) =>
        transact(async (manager) => {
          const source = await manager.findOneOrFail(MikroAccount, from);
          const target = await manager.findOneOrFail(MikroAccount, to);
          source.balance -= amount;
          target.balance += amount;
        }),
      ),
    ),
  ],
} satisfies Workload;
