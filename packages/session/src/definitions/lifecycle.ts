import { Call, type Bean } from '@nest-beans/core/internal';
import { EJBException } from '@nest-beans/exceptions';
import { logSystemException, messageOf } from '@nest-beans/exceptions/internal';

/**
 * Takes a lifecycle callback through its chain, if the class has it.
 *
 * @param during The bean's own call that brings it about, whose caller it then sees.
 * @returns The failure, which has been logged, if it threw.
 */
export async function runLifecycle(
  bean: Bean,
  name: string,
  instance: object,
  target: unknown,
  during?: Call,
): Promise<EJBException | undefined> {
  const method = bean.methods.get(name);
  if (!method) return undefined;
  const call = Call.to(method, target, []);
  call.instance = instance;
  if (during) call.caller = call.outgoing = during.caller;
  try {
    await method.run(call);
    return undefined;
  } catch (error) {
    return callbackFailure(method.label, error);
  }
}

/** Logs what a callback threw. Whatever that was, it counts as a system exception. */
export function callbackFailure(label: string, thrown: unknown): EJBException {
  const failure =
    thrown instanceof EJBException
      ? thrown
      : new EJBException(`${label} failed: ${messageOf(thrown)}`, { cause: thrown });
  logSystemException(failure, label);
  return failure;
}

/** Whether the current call, or one that is waiting for it, passes a test. */
export function isWithin(start: Call | undefined, test: (frame: Call) => boolean): boolean {
  for (let frame = start; frame; frame = frame.parent) {
    if (!frame.finished && test(frame)) return true;
  }
  return false;
}
