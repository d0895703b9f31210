import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import { describeOn, eventually } from '@test-support';
import { installedBrokers, startNats, startRabbitMq } from '../../../tools/test-support/brokers.js';
import { BOOT_MS, useUniversity } from './support/university.js';

// The suite stops its broker, so it needs one of its own.
for (const [name, startBroker] of [
  ['rabbitmq', startRabbitMq],
  ['nats', startNats],
] as const) {
  const title = `BROKER_URL for ${name}`;
  if (installedBrokers[name]) describeOn(['sqlite'], title, (db) => suite(db, startBroker));
  else describe.skip(`${title} (needs its server installed)`, () => suite({}, startBroker));
}

function suite(db, startBroker) {
  const { start, sql, newStudent, newCourse } = useUniversity(db);
  let broker, visitor;

  beforeAll(async () => {
    broker = await startBroker();
    ({ visitor } = await start({ BROKER_URL: broker.url, ENROLMENT_QUEUE: 'seats' }));
  }, 3 * BOOT_MS);
  afterAll(() => broker?.dispose());

  async function checkOut(...codes: string[]) {
    const student = await newStudent(visitor);
    const cart = await student.openCart(student.rollNumber, codes);
    return { cart, rollNumber: student.rollNumber, ...(await cart.send('POST', 'cart/check-out')) };
  }

  it(
    'confirms each seat once, and none of a check-out that was refused',
    async () => {
      const [roomy, small] = [await newCourse(), await newCourse(1)];
      const [winner, loser] = [await checkOut(roomy, small), await checkOut(roomy, small)];
      expect([winner.status, loser.status]).toEqual([200, 409]);
      await (await checkOut(roomy)).cart.isConfirmedFor(roomy);
      await winner.cart.isConfirmedFor(roomy, small);
      await loser.cart.isConfirmedFor();
    },
    BOOT_MS,
  );

  it(
    'enrols while the broker is down, and confirms when it is back',
    async () => {
      const code = await newCourse();
      await broker.kill('SIGTERM');
      const [removed, staying] = [await checkOut(code), await checkOut(code)];
      expect([removed.status, staying.status]).toEqual([200, 200]);
      await (await visitor.signIn('demo-registrar')).ok('DELETE', `students/${removed.rollNumber}`);
      await staying.cart.isConfirmedFor();
      expect(await sql('SELECT DISTINCT destination FROM beans_messages')).toEqual([
        { destination: expect.stringContaining('seats') },
      ]);

      await broker.start();
      await staying.cart.isConfirmedFor(code);
      await eventually(async () => expect(await sql('SELECT id FROM beans_messages')).toEqual([]));
      expect(await sql('SELECT id FROM beans_dead_letters')).toEqual([]);
    },
    3 * BOOT_MS,
  );
}
