import { same } from './checks.mjs';

const NO_SEAT = ['CourseFullException', 'RegistrationClosedException'];

/** A new student fills a cart and checks out, and the ledger gets what they were told. */
export async function visit(client, campus) {
  const { random, ledger } = client;
  client.headers = {};
  const rollNumber = await campus.admit(client);
  const name = `Student ${rollNumber}`;
  const opened = await client.insist('POST', 'cart', { body: { name, rollNumber } });
  client.headers['X-Cart'] = opened.body.handle;
  let codes = [];

  /** After an interruption, the cart must be as it was, or else as an unknown outcome left it. */
  async function change(wanted, method, path, body) {
    while (!same(codes, wanted)) {
      const { outcome, interrupted } = await client.send(method, path, { body });
      if (outcome === 'done') return void (codes = wanted);
      if (!interrupted) client.giveUp(`${name}'s cart refused a change.`);
      const found = await read();
      const possible = outcome === 'unknown' ? [codes, wanted] : [codes];
      if (!found || !possible.some((each) => same(each, found))) {
        client.giveUp(`${name}'s cart held ${codes}, and ${found} after a change was ${outcome}.`);
      }
      codes = found;
    }
  }

  async function read() {
    return (await client.insist('GET', 'cart', { refusals: ['NO_SUCH_OBJECT'] })).body.codes;
  }

  for (let count = random.between(1, 3); count > 0; count--) {
    const code = random.pick(campus.codes().filter((each) => !codes.includes(each)));
    await change([...codes, code], 'POST', 'cart/courses', { code });
  }

  const checkOut = { rollNumber, name };
  ledger.checkOuts.push(checkOut);
  for (;;) {
    const { outcome, body, from } = await client.send('POST', 'cart/check-out', {
      refusals: NO_SEAT,
    });
    Object.assign(checkOut, { codes, outcome, moved: from !== opened.from });
    if (outcome === 'done' && !same(body.codes, codes)) {
      client.note(`${name} chose ${codes}, and was enrolled in ${body.codes}.`);
    }
    if (!NO_SEAT.includes(body?.code)) break;
    const full = codes.find((code) => body.detail.split(' ').includes(code));
    await campus.turnedAway(full);
    if (codes.length === 1 || random.chance(0.5)) break;
    const others = codes.filter((code) => code !== full);
    await change(others, 'DELETE', `cart/courses/${full}`);
  }

  checkOut.cartOpen = (await read()) !== undefined;
  if (checkOut.cartOpen) await client.send('DELETE', 'cart');
  if (checkOut.outcome === 'done' && random.chance(0.2)) {
    const code = random.pick(codes);
    checkOut.drop = { code, outcome: (await client.send('DELETE', `me/courses/${code}`)).outcome };
  }
}
