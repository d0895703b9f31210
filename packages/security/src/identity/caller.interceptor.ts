import { BeanContainer, Call } from '@nest-beans/core/internal';
import {
  Injectable,
  type CallHandler,
  type ExecutionContext,
  type NestInterceptor,
} from '@nestjs/common';
import { Observable } from 'rxjs';
import { Principals } from './principals.js';

interface HasUser {
  readonly user?: unknown;
}

/** What a guard leaves the user on, by kind of handler. Never a payload: the client writes that. */
const REQUEST_OF: Record<string, ((context: ExecutionContext) => HasUser | undefined) | undefined> =
  {
    http: (context) => context.switchToHttp().getRequest<HasUser>(),
    rpc: (context) => context.switchToRpc().getContext<HasUser | undefined>(),
    graphql: (context) => context.getArgByIndex<{ req?: HasUser } | undefined>(2)?.req,
  };

/** Makes the user that the guards established the caller of all that the handler calls. */
@Injectable()
export class CallerInterceptor implements NestInterceptor {
  /** @internal */
  constructor(
    private readonly container: BeanContainer,
    private readonly principals: Principals,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const type = context.getType<string>();
    const request = REQUEST_OF[type]?.(context);
    const isRequest = request !== undefined && type !== 'rpc';
    const hasCaller = request?.user || this.container.currentCall()?.outgoing.authenticated;
    if (!isRequest && !hasCaller) return next.handle();

    // Every handler has its own caller, whatever frame the server or its socket was opened in. All
    // but requests keep the rest of that frame, which may hold the transaction of a delivery.
    const frame = isRequest ? Call.root(this.container) : Call.scope(this.container);
    frame.caller = frame.outgoing = this.principals.ofUser(request?.user);
    return new Observable((subscriber) => frame.enter(() => next.handle().subscribe(subscriber)));
  }
}
