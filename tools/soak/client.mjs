import { setTimeout as sleep } from 'node:timers/promises';
import { isInterruption, kindOf, outcomeOf } from './ledger.mjs';

const TRIES = 50;
const PAUSE_MS = 100;

/** Thrown once a surprise is in the ledger, since the visit cannot go on. */
export class Surprise extends Error {}

/** Somebody at the API, each of whose requests goes to any process that is up. */
export class Client {
  headers = {};

  constructor({ processes, ledger, signal }, random) {
    Object.assign(this, { processes, ledger, signal, random });
  }

  /** Sends a request once. `refusals` are the codes that the university's rules may answer with. */
  async send(method, path, { body, refusals = [] } = {}) {
    this.signal.throwIfAborted();
    const target = this.random.pick(this.processes.filter(({ ready }) => ready));
    if (!target) throw new Error('No process is up.');
    const answer = await target.send(method, path, this.headers, body);
    const [kind, outcome] = [kindOf(answer), outcomeOf(answer)];
    this.ledger.answers[kind] = (this.ledger.answers[kind] ?? 0) + 1;
    const interrupted = isInterruption(answer);
    if (outcome !== 'done' && !interrupted && !refusals.includes(answer.body?.code)) {
      this.note(
        `${method} ${path} got ${kind} from ${target.label}: ${answer.error ?? JSON.stringify(answer.body)}`,
      );
    }
    return { body: answer.body, outcome, interrupted, from: target.name };
  }

  /** Repeats a request that does no harm twice, until no fault interrupts it. */
  async insist(method, path, { body, refusals = [] } = {}) {
    for (let tries = 0; tries < TRIES; tries++) {
      const answer = await this.send(method, path, { body, refusals });
      if (answer.outcome === 'done' || refusals.includes(answer.body?.code)) return answer;
      await sleep(PAUSE_MS);
    }
    return this.giveUp(`${method} ${path} failed ${TRIES} times in a row.`);
  }

  async signIn(username, password) {
    const { body } = await this.insist('POST', 'sign-in', { body: { username, password } });
    this.headers = { Authorization: `Bearer ${body.token}` };
  }

  note(surprise) {
    this.ledger.surprises.push(surprise);
  }

  giveUp(surprise) {
    this.note(surprise);
    throw new Surprise(surprise);
  }
}
