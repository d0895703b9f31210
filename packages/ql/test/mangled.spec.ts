import { expect, it } from '@jest/globals';
import { compileSelector, QueryError } from '@nest-beans/ql';
import { describeEachDatabase } from '@test-support';
import fc from 'fast-check';
import { useDatabase } from './support/database.js';
import { createSchool } from './support/school.js';

const QUERIES = [
  "SELECT DISTINCT OBJECT ( c ) FROM Course c , IN ( c.students ) s WHERE s.name LIKE 'E%' ESCAPE '!' ORDER BY c.title DESC LIMIT 1 , 2",
  'SELECT c.teacher FROM Course AS c WHERE NOT ( c.seats BETWEEN - 1 AND 2 * ?1 ) OR c.room IS NOT NULL ORDER BY c.id',
  "SELECT COUNT ( DISTINCT s ) FROM Course c , Student s WHERE s NOT MEMBER OF c.students AND c.title IN ( 'a' , ?2 )",
  "SELECT c.title FROM Course c WHERE LOCATE ( 'a' , SUBSTRING ( c.title , 1 , ?1 ) , 2 ) > MOD ( c.id , 2 ) / 1.5",
  'SELECT c FROM Course c WHERE c.students IS EMPTY AND c.open = TRUE OR SQRT ( ABS ( c.seats ) ) <> LENGTH ( CONCAT ( ?2 , c.title ) )',
];
const SELECTORS = [
  "JMSType = 'a' AND NOT ( n BETWEEN 1 AND 2 * - m / 0 ) OR s NOT LIKE 'a!%_' ESCAPE '!'",
  "\"odd name\" IS NOT NULL AND s IN ( 'a' , 'b' ) AND flag = TRUE",
];

/** Valid text with a few words dropped, replaced or added, or a few characters spliced in. */
function mangled(texts) {
  const word = fc.oneof(
    { weight: 8, arbitrary: fc.constantFrom(...texts.flatMap((text) => text.split(' '))) },
    fc.constantFrom("'", '"', '?', ':x', '.', '0x', '1e', '\0', '\n', '\ud800', '__proto__'),
    fc.string({ unit: 'binary', maxLength: 3 }),
  );
  const edit = fc.tuple(fc.nat(99), fc.nat(2), fc.array(word, { maxLength: 2 }));
  return fc
    .tuple(fc.constantFrom(...texts), fc.array(edit, { minLength: 1, maxLength: 2 }), fc.nat(9))
    .map(([text, edits, style]) => {
      const separator = style === 0 ? '' : ' ';
      const parts = text.split(separator);
      for (const [at, dropped, added] of edits) parts.splice(at % parts.length, dropped, ...added);
      return parts.join(separator);
    });
}

/** How many of the texts were accepted. Any refusal must be ours, and point into the text. */
async function countAccepted(texts, use) {
  let accepted = 0;
  for (const text of texts) {
    try {
      await use(text);
      accepted++;
    } catch (error) {
      if (!(error instanceof QueryError)) throw new Error(JSON.stringify(text), { cause: error });
      const line = text.split(/\r\n?|\n/)[error.line - 1];
      expect(error.column).toBeLessThanOrEqual(line.length + 1);
    }
  }
  return accepted;
}

describeEachDatabase('a mangled query', (database) => {
  const db = useDatabase(database, createSchool);

  it('is refused with a QueryError, or else runs', async () => {
    const texts = fc.sample(mangled(QUERIES), { seed: 4, numRuns: 6000 });
    const accepted = await countAccepted(texts, (text) => db.run(text, [2, 'Drama']));
    expect(accepted).toBeGreaterThan(100);
    expect(accepted).toBeLessThan(3000);
  });
});

it('refuses a mangled selector with a QueryError, or else evaluates it', async () => {
  const texts = fc.sample(mangled(SELECTORS), { seed: 4, numRuns: 6000 });
  const message = { headers: { type: 'a' }, properties: { n: 1.5, m: 2, s: 'a', flag: {} } };
  const accepted = await countAccepted(texts, (text) => {
    expect(typeof compileSelector(text)(message)).toBe('boolean');
  });
  expect(accepted).toBeGreaterThan(100);
});
