import { expect, it } from '@jest/globals';
import { validation } from '../src/http/validation.js';

it("passes on a message's body, which has no class and may be nested", async () => {
  const body = { codes: ['CS101'], at: new Date(0) };
  expect(await validation.transform(body, { type: 'body', metatype: Object })).toEqual(body);
});
