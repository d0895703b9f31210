// One transaction loads 1,000 rows by a query, changes every tenth and commits.
import { RolesAllowed } from '@nest-beans/security';
import { Stateless } from '@nest-beans/session';
import { strictEqual } from 'node:assert';
import { LessThanOrEqual } from 'typeorm';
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
import { byHand, mikroOrm, nestBeans, ROLE, typeOrm } from '../stacks/contestants.js';

const TRANSACTIONS = 100;
const rowCount = (scale: number): number => Math.max(10, scaled(1000, scale));

/** `pay` runs one transaction, and says how many rows it loaded. */
async function drive(scale: number, pay: (upTo: number) => Promise<number>): Promise<Outcome> {
  let count = 0;
  for (let left = TRANSACTIONS; left > 0; left--) count += await pay(rowCount(scale));
  return { count };
}

/** Changes every tenth account, and returns those. */
function payInterest<Row extends AccountRow>(accounts: readonly Row[]): Row[] {
  const due = accounts.filter(({ id }) => id % 10 === 0);
  for (const account of due) account.balance += 1;
  return due;
}

@Stateless()
@RolesAllowed(ROLE)
class Interest {
  constructor(private readonly accounts: AccountHome) {}

  async pay(upTo: number): Promise<number> {
    const accounts = await this.accounts.findUpTo(upTo);
    payInterest(accounts);
    return accounts.length;
  }
}

export default {
  unit: 'rows/s',
  target: { ratio: 0.6, of: 'limit' },
  reset: (sql, scale) => resetAccounts(sql, rowCount(scale)),
  async check({ count }, scale, sql) {
    strictEqual(count, TRANSACTIONS * rowCount(scale));
    const balances = Array.from(
      { length: rowCount(scale) },
      (_, index) => OPENING_BALANCE + (index % 10 === 9 ? TRANSACTIONS : 0),
    );
    await checkBalances(sql, balances);
  },
  contestants: [
    byHand((transact, scale) =>
      drive(scale, (upTo) =>
        transact(async (client) => {
          const { rows } = await client.query<AccountRow>({
            name: 'find',
            text: 'SELECT id, owner, balance FROM account WHERE id <= $1',
            values: [upTo],
          });
          const changed = payInterest(rows);
          await client.query({
            name: 'store',
            text: `UPDATE account SET balance = changed.balance
              FROM unnest($1::integer[], $2::integer[]) changed (id, balance) WHERE account.id = changed.id`,
            values: [changed.map(({ id }) => id), changed.map(({ balance }) => balance)],
          });
          return rows.length;
        }),
      ),
    ),
    nestBeans({ bean: Interest, homes: [AccountHome], entities: [Account] }, (interest, scale) =>
      drive(scale, (upTo) => interest.pay(upTo)),
    ),
    typeOrm([PlainAccount], (transact, scale) =>
      drive(scale, (upTo) =>
        transact(async (manager) => {
          const accounts = await manager.findBy(PlainAccount, { id: LessThanOrEqual(upTo) });
          await manager.save(payInterest(accounts));
          return accounts.length;
        }),
      ),
    ),
    mikroOrm([MikroAccount], (transact, scale) =>
      drive(scale, (upTo) =>
        transact(async (manager) => {
          const accounts = await manager.find(MikroAccount, { id: { $lte: upTo } });
          payInterest(accounts);
          return accounts.length;
        }),
      ),
    ),
  ],
} satisfies Workload;
