import { describe, expect, it } from '@jest/globals';
import { describeOn, eventually } from '@test-support';
import { SAMPLE_MIGRATIONS, sampleTables, startUniversity } from '../src/university.js';
import { SETS, useCopies } from './support/fixtures.js';

describe.each(SETS)('set $name', (set) => {
  const { copy, later } = useCopies(set);

  describeOn(['sqlite', 'postgres'], "the sample's migrations", (database) => {
    it('still make the same tables', async () => {
      const { migrations, tables } = set.read('university');
      expect(SAMPLE_MIGRATIONS).toEqual(expect.arrayContaining(migrations));
      expect(await sampleTables(database.options, migrations)).toEqual(tables[database.engine]);
    });
  });

  it('opens in the sample, with its accounts, enrolments, cart and closing time', async () => {
    const { token, cart, closesAt } = set.read('university');
    // Just after the closing time, and before the cart and the token expire.
    const { send, signIn, stop } = await startUniversity(
      copy('university.sqlite'),
      Date.parse(closesAt) + 1,
    );
    later(stop);
    const codes = (rows) => rows.map(({ code }) => code).sort();

    const record = await send('GET me', await signIn('2001', 'a fixture'));
    expect([record.name, codes(record.courses), codes(record.confirmations)]).toEqual([
      'Mary Somerville',
      ['CS101'],
      ['CS101'],
    ]);
    expect(await send('POST cart/check-out', { token, cart })).toEqual({ codes: ['CS240'] });
    await eventually(async () => {
      expect(codes((await send('GET me', { token })).confirmations)).toEqual(['CS101', 'CS240']);
      const courses = await send('GET courses');
      expect(codes(courses.filter(({ closed }) => closed))).toEqual(['PHY130']);
      expect(codes(courses.filter(({ seats, seatsLeft }) => seatsLeft === seats - 1))).toEqual([
        'CS101',
        'CS240',
      ]);
    });
  }, 120_000);
});
