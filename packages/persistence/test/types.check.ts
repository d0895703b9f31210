// Compiled by types.spec.ts, and never run.
import { EntityHome } from '@nest-beans/persistence';

declare class Course {
  code: string;
}

class CourseHome extends EntityHome(Course) {
  readonly many = this.finder<[seats: number]>('');
  readonly one = this.finder('', { returns: 'single' });
  readonly distinct = this.finder('', { returns: 'set' });
  readonly codes = this.select<[], string>('');
  readonly total = this.select<[], number | null>('', { returns: 'single' });
  readonly titles = this.select<[], string>('', { returns: 'set' });
}

export async function results(
  home: CourseHome,
): Promise<[Course[], Course, Set<Course>, string[], number | null, Set<string>]> {
  // @ts-expect-error: the argument is a number
  await home.many.with({ limit: 1 })('1');
  // @ts-expect-error: one result is no array
  (await home.one()) satisfies unknown[];
  // @ts-expect-error: nor is a set
  (await home.distinct()) satisfies unknown[];
  // @ts-expect-error: the total may be null
  (await home.total()) satisfies number;
  return Promise.all([
    home.many(1),
    home.one(),
    home.distinct(),
    home.codes(),
    home.total(),
    home.titles(),
  ]);
}
