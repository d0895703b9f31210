// The application that writes the fixtures and opens them again. The names in it are stored.
import { ApplicationException } from '@nest-beans/exceptions';
import { MessageDriven } from '@nest-beans/messaging';
import { EntityBean, EntityHome } from '@nest-beans/persistence';
import { Remote } from '@nest-beans/remote';
import { SecurityContext } from '@nest-beans/security';
import { SessionHome, Stateful, Stateless } from '@nest-beans/session';
import { Schedule, TimerService } from '@nest-beans/timers';
import { Controller, Inject, Injectable } from '@nestjs/common';
import { MessagePattern } from '@nestjs/microservices';
import { Column, Entity, PrimaryColumn } from 'typeorm';

/** One of each kind of value that every format carries. */
export const values = () => ({
  json: { text: 'é 😀 "\\ \0 \ud800', number: 1.5, yes: true, nothing: null, tag: ['Date', 1] },
  numbers: [-0, NaN, Infinity, -Infinity, -(2n ** 70n)],
  absent: [undefined],
  date: new Date('2026-12-19T12:00:00.123Z'),
  map: new Map<unknown, unknown>([
    ['a', new Set([1n, 'b'])],
    [new Date(0), null],
  ]),
  binary: [
    Buffer.from([0, 255]),
    new Uint8Array([1]),
    new Float64Array([0.5]),
    new Uint8Array([2]).buffer,
  ],
});

export class Line {
  constructor(readonly quantity: number) {}
}

@ApplicationException()
export class OverdueException extends Error {
  constructor(
    readonly isbn: string,
    readonly since: Date,
  ) {
    super(`${isbn} is overdue`);
  }
}

/** What the beans were given. */
@Injectable()
export class Journal {
  readonly messages = [];
  readonly timeouts = [];
  failing = false;

  receive(bean: string, message) {
    if (this.failing) throw new RangeError('No shelf is free.');
    this.messages.push({ bean, ...message });
  }
}

@EntityBean()
@Entity('book')
export class Book {
  @PrimaryColumn('varchar') isbn!: string;
  @Column('varchar') title!: string;
  @Inject(TimerService) timers!: TimerService;
  @Inject(Journal) journal!: Journal;

  async getTitle() {
    return this.title;
  }
  async run(work) {
    return work(this.timers);
  }
  async onTimeout(timer) {
    this.journal.timeouts.push([this.title, await timer.getInfo()]);
  }
}

@Remote()
@Injectable()
export class BookHome extends EntityHome(Book) {}

@Remote()
@Stateful({ durable: true, idleTimeoutMs: -1 })
export class Ledger {
  private entries = [];

  async add(entry) {
    return this.entries.push(entry);
  }
  async list() {
    return this.entries;
  }
}

@Injectable()
export class LedgerHome extends SessionHome(Ledger) {}

@Stateful({ idleTimeoutMs: -1, classes: [Line] })
export class Basket {
  held;

  async use(work) {
    return work(this);
  }
}

@Injectable()
export class BasketHome extends SessionHome(Basket) {}

@Remote()
@Stateless()
export class Desk {
  @Inject(TimerService) timers!: TimerService;
  @Inject(Journal) journal!: Journal;
  @Inject(SecurityContext) security!: SecurityContext;
  @Inject(BookHome) books!: BookHome;
  @Inject(LedgerHome) ledgers!: LedgerHome;

  async echo(value) {
    return value;
  }
  async whoAmI() {
    return this.security.getCallerPrincipal().name;
  }
  async find(isbn, ledgerHandle) {
    return [this.books.reference(isbn), await this.ledgers.fromHandle(ledgerHandle)];
  }
  async titleOf(book) {
    return book.getTitle();
  }
  async lend(isbn) {
    throw new OverdueException(isbn, new Date(0));
  }
  async run(work) {
    return work(this.timers);
  }
  async onTimeout(timer) {
    this.journal.timeouts.push(['Desk', await timer.getInfo()]);
  }
  @Schedule({ cron: '30 5 * * *', info: 'dawn' })
  async open(timer) {
    this.journal.timeouts.push(['Desk.open', await timer.getInfo()]);
  }
}

@Controller()
export class LendingController {
  @MessagePattern('lend')
  async lend(isbn) {
    throw new OverdueException(isbn, new Date(0));
  }
}

function listener(options) {
  @MessageDriven(options)
  class Listener {
    @Inject(Journal) journal!: Journal;

    onMessage(message) {
      this.journal.receive(options.name, message);
    }
  }
  return Listener;
}

export const BROKER_QUEUE = 'beans-formats.parcels';
export const BROKER_TOPIC = 'beans-formats.notices';

export const BEANS = [BookHome, LedgerHome, BasketHome, Desk];
export const DATABASE_LISTENERS = [
  listener({ name: 'Orders', queue: 'orders/é', maxAttempts: 2 }),
  listener({ name: 'Returns', queue: 'returns', maxAttempts: 1 }),
  listener({ name: 'Archive', topic: 'news', durable: true, maxAttempts: 1 }),
];
export const BROKER_LISTENERS = [
  listener({ name: 'Parcels', queue: BROKER_QUEUE }),
  listener({ name: 'Notices', topic: BROKER_TOPIC, durable: true }),
];

/** The remote calls whose requests and replies are kept, with what each gives its caller. */
export async function callDesk(service, ledgerHandle: string) {
  const home = await service.lookup('Desk');
  const desk = await home.create();
  const [book, ledger] = await desk.find('1', ledgerHandle);
  const withToken = await (
    await service.with({ credential: { token: 'bob' } }).lookup('Desk')
  ).create();
  return {
    echoed: await desk.echo([values(), new Line(2), new Date(NaN)]),
    callers: [await desk.whoAmI(), await withToken.whoAmI()],
    titles: [await book.getTitle(), await desk.titleOf(book)],
    entries: await ledger.list(),
    refusal: await desk.lend('1').catch((error) => error),
    failure: await desk.titleOf(null).catch((error) => error),
    handles: { book: book.getHandle(), ledger: ledger.getHandle() },
  };
}
