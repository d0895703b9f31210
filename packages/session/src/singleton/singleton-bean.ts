import {
  ANONYMOUS,
  Call,
  type Bean,
  type BeanMethod,
  type Invoke,
  type Steps,
} from '@nest-beans/core/internal';
import { IllegalLoopbackException, NoSuchObjectLocalException } from '@nest-beans/exceptions';
import { messageOf } from '@nest-beans/exceptions/internal';
import { callbackFailure, isWithin, runLifecycle } from '../definitions/lifecycle.js';
import { accessTimeoutOf, lockAnnotation } from '../definitions/member.decorators.js';
import { CallLock, stayedBusy, type LockMode } from '../locking/call-lock.js';
import { DEFAULTS, type SessionModuleOptions } from '../session.options.js';

/** The lock as one call holds it, with the calls that loop back under it. It is their `target`. */
class Hold {
  calls = 1;
  constructor(readonly mode: LockMode) {}
}

/** One singleton: its instance, its start and stop, and its lock. */
export class SingletonBean {
  /** Those that its `dependsOn` names. */
  readonly prerequisites: SingletonBean[] = [];
  private readonly lock = new CallLock();
  private instance: object | undefined;
  private starting: Promise<void> | undefined;

  constructor(
    readonly bean: Bean,
    private readonly options: SessionModuleOptions,
  ) {}

  steps(method: BeanMethod): Steps | undefined {
    if (method.callback && method.phase !== 'timeout') return undefined;
    if (method.entry === 'self' && !lockAnnotation.onMethod(method)) return undefined;
    const mode = lockAnnotation.governing(method)?.value ?? 'write';
    const timeoutMs = accessTimeoutOf(method, this.options);
    return { access: (next) => (call) => this.serve(call, mode, timeoutMs, next) };
  }

  /** Creates the instance, once. Rejects, now and ever after, if that fails. */
  start(): Promise<void> {
    const { container, name } = this.bean;
    if (!this.instance && isWithin(container.currentCall(), ({ target }) => target === this)) {
      const message = `${name} is needed by its own start-up. Move that call out of onCreate.`;
      return Promise.reject(new IllegalLoopbackException(message));
    }
    return (this.starting ??= this.asContainer(() => this.create()));
  }

  /** Calls `onRemove` once the running calls have ended. Without one, it goes on serving. */
  async stop(): Promise<void> {
    const { bean, instance } = this;
    if (!instance || !bean.methods.has('onRemove')) return;
    const locked = await this.lock.acquire('write', DEFAULTS.accessTimeoutMs);
    await this.asContainer(() => runLifecycle(bean, 'onRemove', instance, new Hold('write')));
    this.instance = undefined;
    if (locked) this.lock.release();
  }

  private async create(): Promise<void> {
    const { bean } = this;
    try {
      for (const prerequisite of this.prerequisites) await prerequisite.start();
      const instance = bean.instantiate();
      const failure = await runLifecycle(bean, 'onCreate', instance, new Hold('write'));
      if (failure) throw failure;
      this.instance = instance;
    } catch (error) {
      const cause = callbackFailure(`The start of ${bean.name}`, error);
      throw new NoSuchObjectLocalException(`${bean.name} failed to start: ${messageOf(cause)}`, {
        cause,
        code: 'SINGLETON_FAILED',
      });
    }
  }

  /** Whoever happens to call first lends the start-up neither an identity nor a transaction. */
  private asContainer<T>(work: () => Promise<T>): Promise<T> {
    const frame = Call.scope(this.bean.container);
    frame.caller = frame.outgoing = ANONYMOUS;
    frame.transaction = frame.bean = frame.method = undefined;
    frame.target = this;
    const own = frame.repeat();
    return own.enter(work).finally(() => own.finish());
  }

  private async serve(
    call: Call,
    mode: LockMode,
    timeoutMs: number,
    next: Invoke,
  ): Promise<unknown> {
    const throughThis = call.method?.entry === 'self';
    if (!this.instance && !throughThis) {
      await this.start().catch((error: unknown) => Promise.reject(call.refuse(error)));
    }
    let hold = this.holdOfCallers(call);
    if (hold?.mode === 'read' && mode === 'write') throw call.refuse(wouldUpgrade(call));
    if (hold) hold.calls++;
    else if (this.lock.tryAcquire(mode) || (await this.lock.acquire(mode, timeoutMs))) {
      hold = new Hold(mode);
    } else throw call.refuse(stayedBusy(call.label, timeoutMs));

    try {
      call.target = hold;
      if (!throughThis) call.instance = this.instance;
      if (!call.instance) throw call.refuse(stopped(call));
      return await next(call);
    } finally {
      if (--hold.calls === 0) this.lock.release();
    }
  }

  private holdOfCallers(call: Call): Hold | undefined {
    for (let frame = call.parent; frame; frame = frame.parent) {
      const { bean, target, finished } = frame;
      if (bean === this.bean && !finished && target instanceof Hold && target.calls > 0) {
        return target;
      }
    }
    return undefined;
  }
}

function wouldUpgrade({ label }: Call): IllegalLoopbackException {
  return new IllegalLoopbackException(
    `${label} needs the write lock, but its caller holds the read lock. Mark the calling method ` +
      "@Lock('write').",
  );
}

function stopped({ label }: Call): NoSuchObjectLocalException {
  return new NoSuchObjectLocalException(`${label} was called after the singleton had stopped.`, {
    code: 'SHUTTING_DOWN',
  });
}
