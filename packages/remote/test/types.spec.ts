import { expect, it } from '@jest/globals';
import { typeErrorsIn } from '../../../tools/test-support/type-errors.js';

it('types homes and references from a type-only import of the bean', () => {
  expect(typeErrorsIn(new URL('types.check.ts', import.meta.url))).toEqual([]);
}, 180_000);
