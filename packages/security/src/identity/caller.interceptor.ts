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
  readonly req?: HasUser;
}

/** Where a guard leaves the user, by kind of handler. Never a payload: the client writes that. */
const USER_OF: Record<string, ((context: ExecutionContext) => unknown) | undefined> = {
  http: (context) => context.switchToHttp().getRequest<HasUser>().user,
  rpc: (context) => context.switchToRpc().getContext<HasUser | undefined>()?.user,
  graphql: (context) => context.getArgByIndex<HasUser | undefined>(2)?.req?.user,
};

/** Makes the user that the guards established the caller of all that the handler calls. */
@Injectable()
export class CallerInterceptor implements NestInterceptor {
  constructor(
    private readonly container: BeanContainer,
    private readonly principals: Principals,
  ) {}

  intercept(context: ExecutionContext, next: CallHandler): Observable<unknown> {
    const type = context.getType<string>();
    const user = USER_OF[type]?.(context);
    if (!user && type !== 'http') return next.handle();

    // A request starts afresh, whatever frame the server or its socket was opened in.
    const frame = type === 'http' ? Call.root(this.container) : Call.scope(this.container);
    frame.caller = frame.outgoing = this.principals.ofUser(user);
    return new Observable((subscriber) => frame.enter(() => next.handle().subscribe(subscriber)));
  }
}
