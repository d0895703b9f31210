import { translateDriverError } from '@nest-beans/exceptions';
import {
  asApplicationException,
  passOnAsApplicationException,
  toRemoteException,
  translateSystemException,
} from '@nest-beans/exceptions/internal';
import type { BeanMethod } from '../definitions/bean-method.js';
import { Call, type ClientView } from './call.js';
import { callObservable, callUndeclared } from './observable-calls.js';
import { notAsynchronous } from './result-style.js';

/** Starts a call, and gives the caller the kind of result that the method's type promises. */
export function dispatch(
  method: BeanMethod,
  target: unknown,
  args: unknown[],
  view: ClientView,
): unknown {
  switch (method.style) {
    case 'promise':
      return runCall(method, Call.to(method, target, args, view));
    case 'observable':
      return callObservable(method, Call.to(method, target, args, view));
    case 'undeclared':
      return callUndeclared(method, Call.to(method, target, args, view));
    case 'value':
      throw notAsynchronous(method);
  }
}

/** Takes a call through the method's chain and translates what comes out. */
export function runCall(method: BeanMethod, call: Call): Promise<unknown> {
  const { chain, bean } = method;
  if (!chain) return bean.container.deploy(bean).then(() => runDeployed(method, call));

  let outcome: Promise<unknown>;
  try {
    outcome = call.enter(chain);
  } catch (error) {
    outcome = Promise.reject(error);
  }
  return outcome.then(
    (result) => {
      call.finish();
      return result;
    },
    (error: unknown) => {
      call.finish();
      throw translate(method, call, error);
    },
  );
}

function runDeployed(method: BeanMethod, call: Call): Promise<unknown> {
  if (!method.chain) throw new TypeError(`${method.label} is not a method that has a chain.`);
  return runCall(method, call);
}

function translate(method: BeanMethod, call: Call, thrown: unknown): unknown {
  const error = forLocalClient(method, call, thrown);
  if (call.view === 'local' || asApplicationException(error)) return error;
  const passesUnchanged = !call.raised(thrown) && call.judge(thrown) !== 'system';
  return passesUnchanged ? error : toRemoteException(error, method.label);
}

function forLocalClient(method: BeanMethod, call: Call, thrown: unknown): unknown {
  if (call.raised(thrown)) return thrown;
  // Errors of plain providers pass as they are, so that adding a decorator breaks no `catch`.
  const wraps = method.bean.kind !== undefined && method.entry !== 'self';
  if (call.judge(thrown) !== 'system') {
    passOnAsApplicationException(thrown);
    return wraps ? translateDriverError(thrown) : thrown;
  }
  if (!wraps) return thrown;
  const inCallersTransaction = call.demarcation === 'joined' || call.demarcation === 'supported';
  return translateSystemException(thrown, method.label, inCallersTransaction);
}
