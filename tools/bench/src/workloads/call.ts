// A method that does next to nothing, through the whole call chain, with no database.
import { RolesAllowed } from '@nest-beans/security';
import { Stateless } from '@nest-beans/session';
import { Transactional } from '@nestjs-cls/transactional';
import { Injectable } from '@nestjs/common';
import { strictEqual } from 'node:assert';
import { scaled, type Outcome, type Workload } from '../harness/workload.js';
import { nestBeans, nestjsCls, ROLE } from '../stacks/contestants.js';

const callCount = (scale: number): number => scaled(100_000, scale);

@Stateless()
@RolesAllowed(ROLE)
class Idler {
  async one(): Promise<number> {
    return 1;
  }
}

@Injectable()
class ClsIdler {
  @Transactional()
  async one(): Promise<number> {
    return 1;
  }
}

async function drive(idler: Idler | ClsIdler, scale: number): Promise<Outcome> {
  let count = 0;
  for (let left = callCount(scale); left > 0; left--) count += await idler.one();
  return { count };
}

export default {
  unit: 'calls/s',
  target: { ratio: 1, of: 'peer' },
  check: async ({ count }, scale) => strictEqual(count, callCount(scale)),
  contestants: [nestBeans({ bean: Idler }, drive), nestjsCls({ service: ClsIdler }, drive)],
} satisfies Workload;
