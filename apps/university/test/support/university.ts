import { afterAll, expect } from '@jest/globals';
import { eventually, startProcess, type TestDatabase, type TestProcess } from '@test-support';
import { dirname, join } from 'node:path';
import { DataSource } from 'typeorm';
import { hashPassword } from '../../src/accounts/passwords.js';

export const BOOT_MS = 120_000;
export const DEMO_PASSWORD = 'nest-beans';

const UNSET = {
  DATABASE_URL: '',
  BROKER_URL: '',
  ENROLMENT_QUEUE: '',
  DEMO: '',
  REGISTRAR_PASSWORD: '',
  FORTUNES: '',
  CART_IDLE_SECONDS: '',
};

/** An HTTP client that keeps its token and its cart, and can be pointed at another process. */
export class Client {
  constructor(
    readonly url: string,
    readonly headers: Record<string, string> = {},
  ) {}

  async send(method: string, path: string, body?: unknown) {
    const response = await fetch(`${this.url}/api/${path}`, {
      method,
      headers: { 'Content-Type': 'application/json', ...this.headers },
      body: typeof body === 'string' ? body : JSON.stringify(body),
    });
    const text = await response.text();
    return { status: response.status, body: text ? JSON.parse(text) : undefined };
  }

  /** Sends a request that must succeed, and returns the answer's body. */
  async ok(method: string, path: string, body?: unknown) {
    const answer = await this.send(method, path, body);
    if (answer.status >= 300) expect(answer).toBe(`a success from ${method} ${path}`);
    return answer.body;
  }

  async signIn(username: string, password = DEMO_PASSWORD) {
    const { token } = await this.ok('POST', 'sign-in', { username, password });
    return new Client(this.url, { Authorization: `Bearer ${token}` });
  }

  async openCart(rollNumber: string, codes: string[] = [], name = `Student ${rollNumber}`) {
    const { handle } = await this.ok('POST', 'cart', { name, rollNumber });
    const client = new Client(this.url, { ...this.headers, 'X-Cart': handle });
    for (const code of codes) await client.ok('POST', 'cart/courses', { code });
    return client;
  }

  /** Waits until the student's confirmations are exactly those for these courses. */
  async isConfirmedFor(...codes: string[]) {
    await eventually(async () => {
      const { confirmations } = await this.ok('GET', 'me');
      expect(confirmations.map(({ code }) => code).sort()).toEqual(codes);
    }, BOOT_MS);
  }

  /** Waits until the catalogue shows a course as closed. */
  async seesClosed(code: string) {
    await eventually(async () => {
      expect(await this.ok('GET', 'courses')).toContainEqual(
        expect.objectContaining({ code, closed: true }),
      );
    });
  }

  at({ url }: { url: string }) {
    return new Client(url, this.headers);
  }
}

/** Runs the sample in real processes on a suite's database, and ends them with the suite. */
export function useUniversity(db: TestDatabase) {
  const processes: TestProcess[] = [];
  let connection: Promise<DataSource> | undefined;
  let lastRollNumber = 5000;
  let lastCourse = 0;

  afterAll(async () => {
    await Promise.all(processes.map((each) => each.kill()));
    await (await connection)?.destroy();
  });

  const dataDir = () => dirname(String(db.options.database));

  function launch(env: Record<string, string> = {}) {
    const database =
      db.options.type === 'postgres'
        ? { DATABASE_URL: db.options.url!, DEMO: 'true' }
        : { DATA_DIR: dataDir() };
    const main = new URL('../../src/main.ts', import.meta.url);
    processes.push(startProcess(main, { ...UNSET, PORT: '0', ...database, ...env }));
    return processes.at(-1)!;
  }

  async function start(env: Record<string, string> = {}) {
    const process = launch(env);
    // Compiling the whole application on a busy machine can outlast `printed`.
    const { child } = process;
    await eventually(
      () => expect(child.exitCode !== null || process.output()).toBeTruthy(),
      BOOT_MS,
    );
    const [, url] = await process.printed(/University is at (\S+)\n[^]*demo accounts/i);
    return { ...process, url, visitor: new Client(url) };
  }

  /** Runs SQL on a connection of the test's own. */
  async function sql(query: string) {
    const file = db.engine === 'sqlite' && { database: join(dataDir(), 'university.sqlite') };
    connection ??= new DataSource({ ...db.options, ...file }).initialize();
    return (await connection).query(query);
  }

  /** A new student, signed in. The password hash is a cheap one, so that tests can afford many. */
  async function newStudent(visitor: Client) {
    const rollNumber = String(++lastRollNumber);
    await sql(`INSERT INTO student VALUES ('${rollNumber}', 'Student ${rollNumber}')`);
    await sql(
      `INSERT INTO account VALUES ('${rollNumber}', 'student', '${await hashPassword('password', 2)}', false)`,
    );
    return Object.assign(await visitor.signIn(rollNumber, 'password'), { rollNumber });
  }

  /** A new course. Later ones have later codes. */
  async function newCourse(seats = 5) {
    const code = `T${String(++lastCourse).padStart(3, '0')}`;
    await sql(
      `INSERT INTO course VALUES ('${code}', 'Course ${code}', ${seats}, ${seats}, false, NULL)`,
    );
    return code;
  }

  /** What the database holds about a course. */
  async function stored(code: string) {
    const [{ seatsLeft }] = await sql(`SELECT "seatsLeft" FROM course WHERE code = '${code}'`);
    const rows = await sql(`SELECT * FROM enrolment WHERE "courseCode" = '${code}'`);
    return { seatsLeft, roster: rows.map((row) => row.studentRollNumber).sort() };
  }

  return { launch, start, sql, newStudent, newCourse, stored };
}
