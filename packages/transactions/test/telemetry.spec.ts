import { expect, it } from '@jest/globals';
import { SpanStatusCode } from '@opentelemetry/api';
import { describeOn, gate } from '@test-support';
import { recordTelemetry } from '../../../tools/test-support/telemetry.js';
import { bootOn, ending } from './support/harness.js';
import { startProxy } from './support/proxy.js';

const { spans, metric } = recordTelemetry();
const endings = () =>
  spans('transaction Outer.Required').map(({ status, attributes }) => ({
    status: status.code,
    outcome: attributes['nest_beans.transaction.outcome'],
    reason: attributes['nest_beans.rollback.reason'],
    code: attributes['nest_beans.error.code'],
  }));

describeOn(['postgres'], 'the span and the counts of a transaction', (db) => {
  it('do not take an unanswered commit for a rollback', async () => {
    const proxy = await startProxy(db.options.url);
    const { app, outer, write } = await bootOn(db.options, { source: { url: proxy.url } });
    try {
      proxy.breakAt(/COMMIT/, 'lose-reply');
      expect(await ending(outer.Required(() => write('a')))).toBe('OutcomeUnknownException');

      expect(endings()).toEqual([
        { status: SpanStatusCode.ERROR, outcome: 'unknown', code: 'OUTCOME_UNKNOWN' },
      ]);
      expect(await metric('nest_beans.transaction.completions')).toEqual({
        'Outer.Required unknown': 1,
      });
      expect(await metric('nest_beans.transaction.rollbacks')).toEqual({});
    } finally {
      await app.close();
      await proxy.close();
    }
  });

  it('tell of a shutdown at once, and only once', async () => {
    const { app, outer, write } = await bootOn(db.options);
    const [written, hanging] = [gate(), gate()];
    const call = ending(
      outer.Required(async () => {
        await write('b');
        written.open();
        await hanging.opened;
      }),
    );
    await written.opened;

    await app.close();
    const whileHanging = endings();
    hanging.open();

    expect(await call).not.toBe('returned');
    const status = SpanStatusCode.ERROR;
    expect(whileHanging).toEqual([
      { status, outcome: 'rolled-back', reason: 'aborted', code: 'SHUTTING_DOWN' },
    ]);
    expect(await metric('nest_beans.transaction.rollbacks')).toEqual({
      'Outer.Required aborted': 1,
    });
  });
});
