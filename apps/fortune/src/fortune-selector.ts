import { Remote } from '@nest-beans/remote';
import { Stateless } from '@nest-beans/session';
import { randomInt } from 'node:crypto';

const FORTUNES = [
  'A long transaction will soon commit.',
  'You will find what you are looking up.',
  'The bug you seek is in the last file you changed.',
  'An old server will retire, and nobody will notice.',
];

/** Tells fortunes to any process that asks. */
@Remote()
@Stateless()
export class FortuneSelector {
  async getFortune(): Promise<string> {
    return FORTUNES[randomInt(FORTUNES.length)]!;
  }
}
