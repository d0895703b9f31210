import { EnvEntry } from '@nest-beans/core';
import { Stateless } from '@nest-beans/session';
import { randomInt } from 'node:crypto';

/** The smallest bean: no state, no database, open to everybody. */
@Stateless()
export class Fortune {
  @EnvEntry()
  private readonly sayings: readonly string[] = [
    'A journey of a thousand miles begins with a single step.',
    'Well begun is half done.',
    'Learning is a treasure that follows its owner everywhere.',
    'Measure twice, cut once.',
    'Little strokes fell great oaks.',
    'The best time to plant a tree was twenty years ago. The next best is today.',
    'A smooth sea never made a skilled sailor.',
    'Who asks is a fool for a minute; who does not is a fool for life.',
  ];

  async getNextFortune(): Promise<string> {
    return this.sayings[randomInt(this.sayings.length)]!;
  }
}
