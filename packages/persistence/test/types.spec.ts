import { expect, it } from '@jest/globals';
import { typeErrorsIn } from '../../../tools/test-support/type-errors.js';

it('types finders and selects as they are declared', () => {
  expect(typeErrorsIn(new URL('types.check.ts', import.meta.url))).toEqual([]);
}, 180_000);
