import type { SessionBean } from '@nest-beans/descriptor/internal';
import type { BeanPlan } from '../plan/plan.js';
import { javaCallback } from './callbacks.js';
import type { ClassWriter } from './class-writer.js';
import { literal, objectOf } from './text.js';

/** `@Stateless()`, `@Stateful()` or `@Singleton()` with its options. Call it once the methods are written. */
export function kindDecorators(
  writer: ClassWriter,
  { bean, rules }: BeanPlan<SessionBean>,
): string[] {
  const { file, plan, nameOption: name } = writer;
  if (bean.kind === 'stateless') return [file.decorator('Stateless', objectOf({ name }))];

  const general = bean.concurrentMethods.findLast((method) => method.name === '*');
  const duration = (milliseconds: number | undefined): string | false =>
    milliseconds !== undefined && literal(milliseconds);
  const accessTimeoutMs = duration(general?.accessTimeoutMs);
  if (bean.kind === 'stateful') {
    const passivationCapable = bean.passivationCapable === false && 'false';
    return [
      file.decorator(
        'Stateful',
        objectOf({
          name,
          idleTimeoutMs: duration(bean.statefulTimeoutMs),
          accessTimeoutMs,
          passivationCapable,
        }),
      ),
    ];
  }

  const isEager = bean.initOnStartup ?? !!rules.annotations.onClass('Startup');
  const isPorted = !writer.names.has('onCreate');
  if (isEager && !isPorted) {
    plan.notes.add(
      'changed',
      bean,
      `${bean.name} is lazy, so that the module can boot. Remove the option once its onCreate is ported.`,
    );
  }
  const dependsOn = bean.dependsOn.filter((other) => {
    const isKnown = other !== bean.name && plan.beans.get(other)?.bean.kind === 'singleton';
    if (!isKnown)
      plan.notes.add(
        'not-carried-over',
        bean,
        `${bean.name} depends on ${other}, which is no other singleton of this file.`,
      );
    return isKnown;
  });
  const waitsForStub = dependsOn.some((other) => javaCallback(plan.beans.get(other)!, 'onCreate'));
  const options = objectOf({
    name,
    lazy: !(isEager && isPorted && !waitsForStub) && 'true',
    dependsOn: dependsOn.length > 0 && `[${dependsOn.map(literal).join(', ')}]`,
    accessTimeoutMs,
  });
  // A bean that guarded its own state had no lock from the container, and readers run together.
  const isShared = bean.concurrencyManagement === 'Bean' || general?.lock === 'Read';
  return [file.decorator('Singleton', options), isShared ? file.decorator('Lock', "'read'") : ''];
}
