import type { Identity, Principal } from '@nest-beans/core';
import { ANONYMOUS, BeanContainer, Call } from '@nest-beans/core/internal';
import { Injectable } from '@nestjs/common';
import { types } from 'node:util';
import { Principals } from './identity/principals.js';
import { SecurityExtension } from './security.extension.js';

/** The current caller, for any provider. */
@Injectable()
export class SecurityContext {
  /** @internal */
  constructor(
    private readonly container: BeanContainer,
    private readonly principals: Principals,
    private readonly extension: SecurityExtension,
  ) {}

  /** Who is calling. Never `undefined`: look at `authenticated`. */
  getCallerPrincipal(): Principal {
    const call = this.container.currentCall();
    call?.require('callerPrincipal', 'SecurityContext.getCallerPrincipal()');
    return call?.caller ?? ANONYMOUS;
  }

  /** Whether the caller has a role, after the current bean's role links. */
  isCallerInRole(role: string): boolean {
    const call = this.container.currentCall();
    call?.require('callerInRole', 'SecurityContext.isCallerInRole()');
    return call !== undefined && this.extension.isCallerInRole(call, role);
  }

  /** Runs work as somebody, for jobs and tests. Nothing is verified: you vouch for the identity. */
  withCaller<T>(identity: Identity, work: () => T): T {
    const frame = Call.scope(this.container);
    frame.caller = frame.outgoing = this.principals.of(identity);
    const result = frame.enter(() => work());
    // A job that schedules its next run from here would otherwise keep every earlier frame alive.
    return types.isPromise(result) ? (result.finally(() => frame.finish()) as T) : result;
  }
}
