import { GeneratorError } from '../generator.error.js';
import { bootEach, type Template } from './template.js';

/** An application exception. */
export const exception: Template = {
  suffix: 'exception',
  features: ['exceptions'],
  render({ name, options: { status = NaN, rollback }, library, sibling }) {
    if (!Number.isInteger(status) || status < 400 || status > 599)
      throw new GeneratorError('COMMAND_USAGE', '--status must be a number from 400 to 599.');
    const Exception = `${name.pascal}Exception`;
    const outcome = rollback ? 'rolls the transaction back' : 'lets the transaction commit';
    return {
      sources: {
        exception: `
          import { ApplicationException } from '${library('exceptions')}';

          /** Reaches the caller as it is, and ${outcome}. Clients see its message. */
          @ApplicationException({ rollback: ${rollback === true}, status: ${status} })
          export class ${Exception} extends Error {}`,
      },
      spec: `
        import { bootBeans, type TestBeans } from '${library('testing')}';
        import { Transactional } from '${library('transactions')}';
        import { Injectable } from '@nestjs/common';
        import { DataSource } from 'typeorm';
        import { ${Exception} } from '${sibling('exception')}';

        @Injectable()
        class Thrower {
          constructor(private readonly db: DataSource) {}

          @Transactional()
          async writeAndThrow(): Promise<void> {
            await this.db.query('INSERT INTO note VALUES (1)');
            throw new ${Exception}('Refused');
          }
        }

        describe('${Exception}', () => {
          ${bootEach('{ providers: [Thrower] }')}

          it('reaches the caller, and ${outcome}', async () => {
            const db = beans.get(DataSource);
            await db.query('CREATE TABLE note (id integer)');

            await expect(beans.get(Thrower).writeAndThrow()).rejects.toBeInstanceOf(${Exception});
            expect(await db.query('SELECT id FROM note')).toEqual([${rollback ? '' : '{ id: 1 }'}]);
          });
        });`,
    };
  },
};
