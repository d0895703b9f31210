import { dataSourceOptions } from '../../../apps/university/src/database/data-source.js';
import { startProcess } from '../../test-support/processes.js';
import { eventually } from '../../test-support/timing.js';
import { describeTables, migrate, nameOf } from './schema.js';

const MAIN = new URL('../../../apps/university/src/main.ts', import.meta.url);
const UNSET = [
  'DATABASE_URL',
  'BROKER_URL',
  'DEMO',
  'REGISTRAR_PASSWORD',
  'CART_IDLE_SECONDS',
  'ENROLMENT_QUEUE',
];

/** The names of the sample's migrations, ours among them. */
export const SAMPLE_MIGRATIONS = dataSourceOptions.migrations.map(nameOf);

/** The sample's own tables, as the named migrations make them in an empty database. */
export async function sampleTables(database, names: string[]) {
  await migrate(database, names, dataSourceOptions.migrations);
  return describeTables(database, /^(?!beans_|sqlite_|migrations$)/);
}

/** Starts the sample on the SQLite file in a folder, with its clock set to `now`. */
export async function startUniversity(folder: string, now = Date.now()) {
  const clock = `const real = Date.now, shift = ${now} - real(); Date.now = () => real() + shift;`;
  const process = startProcess(MAIN, {
    ...Object.fromEntries(UNSET.map((name) => [name, ''])),
    PORT: '0',
    DATA_DIR: folder,
    NODE_OPTIONS: `--import=data:text/javascript,${encodeURIComponent(clock)}`,
  });
  const stop = () => process.kill('SIGTERM');
  const [, url] = await process.printed(/University is at (\S+)\n/).catch(async (error) => {
    await stop();
    throw error;
  });

  async function send(request: string, { token, cart } = {}, body?: object) {
    const [method, path] = request.split(' ');
    const response = await fetch(`${url}/api/${path}`, {
      method,
      headers: {
        'Content-Type': 'application/json',
        ...(token && { Authorization: `Bearer ${token}` }),
        ...(cart && { 'X-Cart': cart }),
      },
      body: JSON.stringify(body),
    });
    const text = await response.text();
    if (!response.ok) throw new Error(`${request} gave ${response.status}: ${text}`);
    return text && JSON.parse(text);
  }
  const signIn = (username: string, password = 'nest-beans') =>
    send('POST sign-in', {}, { username, password });
  return { send, signIn, stop };
}

/** Leaves an account, an enrolment with its confirmation, an open cart and a closing time. */
export async function writeUniversity(folder: string) {
  const { send, signIn, stop } = await startUniversity(folder);
  try {
    const registrar = await signIn('demo-registrar');
    const student = { rollNumber: '2001', name: 'Mary Somerville' };
    await send('POST students', registrar, { ...student, password: 'a fixture' });
    await send('PUT courses/CS101/roster/2001', registrar);

    const { token } = await signIn('2001', 'a fixture');
    const { handle: cart } = await send('POST cart', { token }, student);
    await send('POST cart/courses', { token, cart }, { code: 'CS240' });
    await eventually(async () => (await send('GET me', { token })).confirmations[0].code);

    const closesAt = new Date(Date.now() + 600_000).toISOString();
    await send('PUT courses/PHY130/closing', registrar, { closesAt });
    return { token, cart, closesAt };
  } finally {
    await stop();
  }
}
