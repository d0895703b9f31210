import { expect, it, jest } from '@jest/globals';
import { describeOn, sleep } from '@test-support';
import { once } from 'node:events';
import { Agent, request } from 'node:http';
import { BOOT_MS, DEMO_PASSWORD, useUniversity } from './support/university.js';

jest.setTimeout(2 * BOOT_MS);

/** Sends SIGTERM, and slow requests over one connection for as long as the process serves it. */
async function endWhileBusy({ url, kill }) {
  const agent = new Agent({ keepAlive: true, maxSockets: 1 });
  const options = { agent, method: 'POST', headers: { 'Content-Type': 'application/json' } };
  const body = JSON.stringify({ username: '1001', password: DEMO_PASSWORD });
  const signIn = () =>
    once(request(`${url}/api/sign-in`, options).end(body), 'response').then(
      ([answer]) => answer.resume().statusCode === 201,
      () => false,
    );
  expect(await signIn()).toBe(true);
  const exited = sleep(50).then(() => kill('SIGTERM'));
  while (await signIn());
  expect(await exited).toMatchObject({ signal: 'SIGTERM' });
}

describeOn(['sqlite', 'postgres'], 'a restart', (db) => {
  const { start, stored } = useUniversity(db);

  it('after kill -9 keeps the records, the sign-in, the cart and the closing time', async () => {
    const first = await start();
    const registrar = await first.visitor.signIn('demo-registrar');
    await registrar.ok('PUT', 'courses/MAT201/roster/1001');
    await registrar.ok('DELETE', 'students/1002');
    const cart = await (
      await first.visitor.signIn('1001')
    ).openCart('1001', ['CS101', 'CS240'], 'Ada');
    await registrar.ok('PUT', 'courses/HIS150/closing', { closesAt: new Date(Date.now() + 1000) });
    expect(await first.kill('SIGKILL')).toMatchObject({ signal: 'SIGKILL' });

    const second = await start();
    expect(await cart.at(second).ok('GET', 'cart')).toEqual({
      name: 'Ada',
      rollNumber: '1001',
      codes: ['CS101', 'CS240'],
    });
    await cart.at(second).ok('POST', 'cart/check-out');
    expect(await stored('CS101')).toEqual({ seatsLeft: 39, roster: ['1001'] });
    expect(await stored('MAT201')).toEqual({ seatsLeft: 29, roster: ['1001'] });
    expect(await registrar.at(second).ok('GET', 'students')).toEqual([
      { rollNumber: '1001', name: 'Ada' },
    ]);

    await cart.at(second).isConfirmedFor('CS101', 'CS240', 'MAT201');
    await second.visitor.seesClosed('HIS150');

    await endWhileBusy(second);
    expect(second.output()).not.toMatch(/ERROR|WARN/);
  });
});

describeOn(['postgres'], 'two processes', (db) => {
  const { start, stored } = useUniversity(db);

  it('start together on an empty database, and take turns with one cart', async () => {
    const [a, b] = await Promise.all([start(), start()]);
    const cart = await (await a.visitor.signIn('1001')).at(b).openCart('1001');
    await cart.at(a).ok('POST', 'cart/courses', { code: 'CS101' });
    await cart.at(b).ok('POST', 'cart/courses', { code: 'CS240' });
    expect((await cart.at(a).send('POST', 'cart/courses', { code: 'CS240' })).status).toBe(409);
    await cart.at(b).ok('DELETE', 'cart/courses/CS101');
    expect(await cart.at(a).ok('POST', 'cart/check-out')).toEqual({ codes: ['CS240'] });

    expect((await cart.at(b).send('GET', 'cart')).status).toBe(404);
    expect(await stored('CS240')).toEqual({ seatsLeft: 23, roster: ['1001'] });
    await cart.at(b).isConfirmedFor('CS240');
    expect(a.output() + b.output()).not.toMatch(/ERROR|WARN/);
  });
});

describeOn(['postgres'], 'DATABASE_URL', (db) => {
  const { start, sql } = useUniversity(db);

  it("brings no demo accounts, only the deployer's registrar", async () => {
    const { visitor, output } = await start({ DEMO: '', REGISTRAR_PASSWORD: 'a long secret' });
    expect(output()).toContain('No demo accounts');
    expect(await sql('SELECT username FROM account')).toEqual([{ username: 'registrar' }]);
    expect(
      await (await visitor.signIn('registrar', 'a long secret')).ok('GET', 'students'),
    ).toEqual([]);
  });
});

describeOn(['sqlite'], 'the settings', (db) => {
  const { launch, start, stored } = useUniversity(db);

  it('let an idle cart expire, and shut the demo accounts when the demo is turned off', async () => {
    const demo = await start({ CART_IDLE_SECONDS: '1' });
    const ada = await demo.visitor.signIn('1001');
    const cart = await ada.openCart('1001');
    await sleep(1500); // polling would keep the cart alive
    for (const answer of [
      await cart.send('POST', 'cart/courses', { code: 'CS101' }),
      await cart.send('POST', 'cart/check-out'),
    ]) {
      expect(answer).toMatchObject({
        status: 404,
        body: { detail: expect.stringContaining('expired') },
      });
    }
    expect(await stored('CS101')).toEqual({ seatsLeft: 40, roster: [] });
    await demo.kill();

    const real = await start({ DEMO: 'false' });
    expect(await real.visitor.ok('GET', 'demo-accounts')).toEqual([]);
    expect((await ada.at(real).send('GET', 'me')).status).toBe(401);
    const credentials = { username: '1001', password: DEMO_PASSWORD };
    expect((await real.visitor.send('POST', 'sign-in', credentials)).status).toBe(401);
  });

  it('stop the start when one is wrong, and name it', async () => {
    const process = launch({ PORT: 'eighty' });
    expect(await process.exited).toMatchObject({ code: 1 });
    expect(process.output()).toContain('PORT must be a whole number from 0 to 65535.');
  });
});
