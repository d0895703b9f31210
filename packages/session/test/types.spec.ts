import { expect, it } from '@jest/globals';
import { typeErrorsIn } from '../../../tools/test-support/type-errors.js';

it('types a home from the create callbacks, and a reference from the business methods', () => {
  expect(typeErrorsIn(new URL('types.check.ts', import.meta.url))).toEqual([]);
}, 180_000);
