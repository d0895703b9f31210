import { bootEach, type Template } from './template.js';

/** A stateless bean. */
export const stateless: Template = {
  features: ['session'],
  render: ({ name: { pascal: Bean }, library, sibling }) => ({
    provider: { name: Bean, role: 'bean' },
    sources: {
      bean: `
        import { Stateless } from '${library('session')}';
        import { BadRequestException } from '@nestjs/common';

        /** Each call has an instance to itself, and runs in a transaction. */
        @Stateless()
        export class ${Bean} {
          async greet(name: string): Promise<string> {
            if (name.trim() === '') throw new BadRequestException('A name is required');
            return \`Hello, \${name}\`;
          }
        }`,
    },
    spec: `
      import { bootBeans, type TestBeans } from '${library('testing')}';
      import { BadRequestException } from '@nestjs/common';
      import { ${Bean} } from '${sibling('bean')}';

      describe('${Bean}', () => {
        ${bootEach(`{ providers: [${Bean}] }`)}

        it('greets by name', async () => {
          expect(await beans.get(${Bean}).greet('Ada')).toBe('Hello, Ada');
        });

        it('refuses an empty name', async () => {
          await expect(beans.get(${Bean}).greet(' ')).rejects.toBeInstanceOf(BadRequestException);
        });
      });`,
  }),
};

/** A stateful bean and its home. */
export const stateful: Template = {
  features: ['session', 'exceptions'],
  render: ({ name: { pascal: Bean }, options, library, sibling }) => ({
    provider: { name: `${Bean}Home`, role: 'bean' },
    sources: {
      bean: `
        import { Remove, SessionHome, Stateful } from '${library('session')}';
        import { Injectable } from '@nestjs/common';

        /** One client's conversation. Its fields last from call to call. */
        @Stateful(${options.durable ? '{ durable: true }' : ''})
        export class ${Bean} {
          private owner = '';
          private readonly items: string[] = [];

          /** Gets the arguments of the home's create(). */
          onCreate(owner: string): void {
            this.owner = owner;
          }

          async add(item: string): Promise<void> {
            this.items.push(item);
          }

          /** Ends the conversation. */
          @Remove()
          async finish(): Promise<{ owner: string; items: string[] }> {
            return { owner: this.owner, items: this.items };
          }
        }

        /** Opens conversations and finds them by their handles. Inject this, not the bean. */
        @Injectable()
        export class ${Bean}Home extends SessionHome(${Bean}) {}`,
    },
    spec: `
      import { NoSuchObjectLocalException } from '${library('exceptions')}';
      import { bootBeans, type TestBeans } from '${library('testing')}';
      import { ${Bean}Home } from '${sibling('bean')}';

      describe('${Bean}', () => {
        ${bootEach(`{ providers: [${Bean}Home] }`)}

        it('keeps two conversations apart', async () => {
          const ada = await beans.get(${Bean}Home).create('Ada');
          const bob = await beans.get(${Bean}Home).create('Bob');
          await ada.add('tea');
          await bob.add('jam');

          expect(await ada.finish()).toEqual({ owner: 'Ada', items: ['tea'] });
          expect(await bob.finish()).toEqual({ owner: 'Bob', items: ['jam'] });
        });

        it('goes on from its handle after a restart', async () => {
          const before = await beans.get(${Bean}Home).create('Ada');
          await before.add('tea');
          const handle = before.getHandle();
          await beans.restart();

          const after = await beans.get(${Bean}Home).fromHandle(handle);
          expect(await after.finish()).toEqual({ owner: 'Ada', items: ['tea'] });
        });

        it('is gone once it has finished', async () => {
          const conversation = await beans.get(${Bean}Home).create('Ada');
          await conversation.finish();

          await expect(conversation.add('tea')).rejects.toBeInstanceOf(NoSuchObjectLocalException);
        });
      });`,
  }),
};

/** A singleton bean. */
export const singleton: Template = {
  features: ['session'],
  render: ({ name: { pascal: Bean }, library, sibling }) => ({
    provider: { name: Bean, role: 'bean' },
    sources: {
      bean: `
        import { Lock, Singleton } from '${library('session')}';

        /** The application's one instance. Readers run side by side, and every other call alone. */
        @Singleton()
        export class ${Bean} {
          private readonly counts = new Map<string, number>();

          @Lock('read')
          async count(key: string): Promise<number> {
            return this.counts.get(key) ?? 0;
          }

          async increment(key: string): Promise<void> {
            // No other call can come between this read and the write.
            const count = await this.count(key);
            this.counts.set(key, count + 1);
          }
        }`,
    },
    spec: `
      import { bootBeans, type TestBeans } from '${library('testing')}';
      import { ${Bean} } from '${sibling('bean')}';

      describe('${Bean}', () => {
        ${bootEach(`{ providers: [${Bean}] }`)}

        it('loses none of ten increments made at once', async () => {
          const bean = beans.get(${Bean});
          await Promise.all(Array.from({ length: 10 }, () => bean.increment('visits')));

          expect(await bean.count('visits')).toBe(10);
          expect(await bean.count('sales')).toBe(0);
        });
      });`,
  }),
};
