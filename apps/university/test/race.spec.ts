import { beforeAll, expect, it } from '@jest/globals';
import { describeOn } from '@test-support';
import { BOOT_MS, useUniversity, type Client } from './support/university.js';

describeOn(['sqlite', 'postgres'], 'students who check out at once', (db) => {
  const { start, newStudent, newCourse, stored } = useUniversity(db);
  let visitor: Client;

  beforeAll(async () => {
    ({ visitor } = await start());
  }, BOOT_MS);

  async function fillCarts(count: number, codesOf: (index: number) => string[]) {
    const carts = [];
    for (let index = 0; index < count; index++) {
      const student = await newStudent(visitor);
      const { rollNumber } = student;
      carts.push(Object.assign(await student.openCart(rollNumber, codesOf(index)), { rollNumber }));
    }
    return carts;
  }

  const checkOut = (carts: Client[]) =>
    Promise.all(carts.map((cart) => cart.send('POST', 'cart/check-out')));

  it('fill 10 seats with exactly 10 of 200, and the others are told that it is full', async () => {
    const code = await newCourse(10);
    const carts = await fillCarts(200, () => [code]);
    const answers = await checkOut(carts);

    const winners = carts
      .filter((_, i) => answers[i].status === 200)
      .map((cart) => cart.rollNumber);
    const others = answers.filter(({ status }) => status !== 200);
    expect(winners).toHaveLength(10);
    expect(others.map(({ status, body }) => `${status} ${body.detail}`)).toEqual(
      Array(190).fill(`409 ${code} is full.`),
    );
    expect(await stored(code)).toEqual({ seatsLeft: 0, roster: winners });
  }, 180_000);

  it('do not deadlock when they chose the same courses in opposite orders', async () => {
    const codes = [await newCourse(20), await newCourse(20), await newCourse(20)];
    const carts = await fillCarts(20, (index) => (index % 2 ? codes : codes.toReversed()));

    expect((await checkOut(carts)).map(({ status }) => status)).toEqual(Array(20).fill(200));
    const roster = carts.map((cart) => cart.rollNumber);
    for (const code of codes) expect(await stored(code)).toEqual({ seatsLeft: 0, roster });
  }, 120_000);

  it('leave no seat taken when the registrar removes them at the same moment', async () => {
    const codes = [await newCourse(10), await newCourse(10)];
    const carts = await fillCarts(10, () => codes);
    const registrar = await visitor.signIn('demo-registrar');

    await Promise.all(
      carts.flatMap((cart) => [
        cart.send('POST', 'cart/check-out'),
        registrar.ok('DELETE', `students/${cart.rollNumber}`),
      ]),
    );
    for (const code of codes) expect(await stored(code)).toEqual({ seatsLeft: 10, roster: [] });
  }, 120_000);
});
