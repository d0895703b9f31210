import { afterAll, beforeAll, describe, expect, it } from '@jest/globals';
import {
  MessageDriven,
  MessageDrivenContext,
  MessageProducer,
  MessagingModule,
} from '@nest-beans/messaging';
import { EntityBean, EntityContext, EntityHome } from '@nest-beans/persistence';
import { SessionContext, SessionHome, Singleton, Stateful, Stateless } from '@nest-beans/session';
import { SessionExtension } from '@nest-beans/session/internal';
import { TimerService } from '@nest-beans/timers';
import { Inject, Injectable } from '@nestjs/common';
import { bootApplication, eventually, rejection } from '@test-support';
import { Column, Entity, PrimaryColumn } from 'typeorm';
import { Alarm, controls, DAY, timersApplication } from './support/application.js';

/** The letters that each callback was allowed: getTimerService, the Service's and a Timer's methods. */
const seen: Record<string, string> = {};
const known: { timer?; service?; contexts? } = {};

async function probe(kind, callback) {
  if (!known.timer) return;
  const attempt = async (letter, operation) => {
    try {
      await operation();
      return letter;
    } catch (error) {
      return error.code === 'OPERATION_NOT_ALLOWED' ? '' : `(${error.message})`;
    }
  };
  const letters = await Promise.all([
    attempt('G', () => expect(known.contexts[kind].getTimerService()).toBe(known.service)),
    attempt('S', () => known.service.getTimers()),
    attempt('T', () => known.timer.getInfo()),
  ]);
  seen[`${kind} ${callback}`] ??= letters.join('');
}

/** A base class whose methods of these names, its constructor and its injection all probe. */
function probing(kind, ...callbacks) {
  class Probing {
    constructor() {
      void probe(kind, 'constructor');
    }
    set injected(_service) {
      void probe(kind, 'injection');
    }
  }
  Inject(TimerService)(Probing.prototype, 'injected');
  for (const name of callbacks) {
    Object.defineProperty(Probing.prototype, name, {
      writable: true,
      async value() {
        await probe(kind, name);
        if (name === 'work' || name === 'onMessage') await arm(kind);
      },
    });
  }
  return Probing;
}
const arm = (kind) => kind !== 'stateful' && known.service.createSingleActionTimer(0);

@Stateless()
class Pooled extends probing('stateless', 'onCreate', 'onRemove', 'work', 'onTimeout') {}

@Singleton({ lazy: true })
class Single extends probing('singleton', 'onCreate', 'onRemove', 'work', 'onTimeout') {}

@MessageDriven({ queue: 'probes' })
class Listener extends probing(
  'message-driven',
  'onCreate',
  'onRemove',
  'onMessage',
  'onTimeout',
) {}

const LIFE = ['onCreate', 'onRemove', 'onActivate', 'onPassivate', 'work'];

@Stateful()
class Talk extends probing(
  'stateful',
  ...LIFE,
  'afterBegin',
  'beforeCompletion',
  'afterCompletion',
) {}
@Injectable()
class TalkHome extends SessionHome(Talk) {}

@EntityBean()
@Entity()
class Thing extends probing('entity', ...LIFE, 'onPostCreate', 'onLoad', 'onStore', 'onTimeout') {
  @PrimaryColumn('int') id!: number;
  @Column('int') size = 0;
}
@Injectable()
class ThingHome extends EntityHome(Thing) {
  async survey() {
    await probe('entity', 'home method');
  }
}

@EntityBean({ persistence: 'bean', key: 'id' })
class Remote {
  id!: number;
  onCreate() {}
  onLoad() {}
  onStore() {}
  onRemove() {}
}
@Injectable()
class RemoteHome extends EntityHome(Remote) {
  readonly findAll = this.finder(async () => {
    await probe('entity', 'finder');
    return [];
  });
}

@Stateful()
class Keeper {
  private timer;
  async keep(timer) {
    this.timer = timer;
  }
  async cancel() {
    await this.timer.cancel();
  }
}
@Injectable()
class KeeperHome extends SessionHome(Keeper) {}

const TABLE = {
  stateless: {
    constructor: '',
    injection: '',
    onCreate: 'G',
    onRemove: 'G',
    work: 'GST',
    onTimeout: 'GST',
  },
  singleton: {
    constructor: '',
    injection: '',
    onCreate: 'GST',
    onRemove: 'GST',
    work: 'GST',
    onTimeout: 'GST',
  },
  'message-driven': {
    constructor: '',
    injection: '',
    onCreate: 'G',
    onRemove: 'G',
    onMessage: 'GST',
    onTimeout: 'GST',
  },
  stateful: {
    constructor: '',
    injection: '',
    onCreate: '',
    onRemove: '',
    onPassivate: '',
    onActivate: '',
    work: 'T',
    afterBegin: 'T',
    beforeCompletion: 'T',
    afterCompletion: '',
  },
  entity: {
    constructor: '',
    injection: '',
    onCreate: 'G',
    'home method': 'G',
    finder: '',
    onActivate: 'G',
    onPassivate: 'G',
    onPostCreate: 'GST',
    onRemove: 'GST',
    onLoad: 'GST',
    onStore: 'GST',
    work: 'GST',
    onTimeout: 'GST',
  },
};

const SQLITE = { type: 'better-sqlite3', database: ':memory:' };

describe('the table of allowed operations', () => {
  beforeAll(async () => {
    const app = await bootApplication(
      timersApplication(SQLITE, {
        imports: [MessagingModule.forRoot()],
        providers: [Alarm, Pooled, Single, Listener, TalkHome, ThingHome, RemoteHome],
        entities: [Thing],
      }),
    );
    const { run, clock, rows } = controls(app);
    const session = app.get(SessionContext);
    known.contexts = {
      ...{ stateless: session, singleton: session, stateful: session },
      'message-driven': app.get(MessageDrivenContext),
      entity: app.get(EntityContext),
    };
    known.service = app.get(TimerService);
    known.timer = await run((timers) => timers.createSingleActionTimer(DAY));

    await app.get(Pooled).work();
    await app.get(Single).work();
    const talk = await app.get(TalkHome).create();
    await app.get(SessionExtension).passivateAll();
    await talk.work();
    await talk.remove();
    const things = app.get(ThingHome);
    await things.create({ id: 1 });
    await things.reference(1).work();
    await things.survey();
    await app.get(RemoteHome).findAll();
    await app.get(MessageProducer).send('probes', {});
    await eventually(async () => expect(await rows()).toHaveLength(5));
    await clock.advance();
    await things.remove(1);
    await app.close();
  });

  for (const [kind, row] of Object.entries(TABLE)) {
    for (const [callback, allowed] of Object.entries(row)) {
      for (const letter of 'GST') {
        const may = allowed.includes(letter);
        it(`${may ? 'allows' : 'refuses'} ${letter} in ${callback} of a ${kind} bean`, () => {
          expect(seen[`${kind} ${callback}`]).toMatch(/^G?S?T?$/);
          expect(seen[`${kind} ${callback}`].includes(letter)).toBe(may);
        });
      }
    }
  }
});

describe('code that has no timers of its own', () => {
  let app;
  beforeAll(async () => {
    app = await bootApplication(timersApplication(SQLITE, { providers: [Alarm, KeeperHome] }));
  });
  afterAll(() => app.close());

  it.each([true, false])(
    'may keep a timer through passivation (persistent: %s)',
    async (persistent) => {
      const { run } = controls(app);
      const keeper = await app.get(KeeperHome).create();
      await keeper.keep(await run((timers) => timers.createSingleActionTimer(DAY, { persistent })));
      await app.get(SessionExtension).passivateAll();
      await keeper.cancel();
      expect(await run((timers) => timers.getTimers())).toEqual([]);
    },
  );

  it('may not create one', async () => {
    const error = await rejection(app.get(TimerService).createSingleActionTimer(1));
    expect(error).toMatchObject({
      code: 'OPERATION_NOT_ALLOWED',
      message: expect.stringContaining('outside a bean'),
    });
  });
});
