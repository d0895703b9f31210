import {
  Injectable,
  UnauthorizedException,
  type CanActivate,
  type ExecutionContext,
} from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import { Strategy } from 'passport-http-bearer';
import type { Account } from './account.entity.js';
import { Accounts } from './accounts.service.js';

/** `request.user`. Nest Beans takes the caller's name and role from it. */
export interface SignedIn extends Pick<Account, 'username' | 'role'> {
  token: string;
}

/** Checks a bearer token. Unlike a cookie, a browser never adds one to another site's request. */
@Injectable()
export class TokenStrategy extends PassportStrategy(Strategy) {
  constructor(private readonly accounts: Accounts) {
    super();
  }

  async validate(token: unknown): Promise<SignedIn> {
    const account = typeof token === 'string' && (await this.accounts.findByToken(token));
    if (!account)
      throw new UnauthorizedException('The token is wrong or has ended. Sign in again.');
    return { username: account.username, role: account.role, token };
  }
}

/** Lets in callers without a token too: the beans decide what each caller may do. */
@Injectable()
export class TokenGuard extends AuthGuard('bearer') {
  /** A global guard also sees messages, which carry no token. */
  override canActivate(context: ExecutionContext): ReturnType<CanActivate['canActivate']> {
    return context.getType() !== 'http' || super.canActivate(context);
  }

  override handleRequest<User>(error: unknown, user: User | false): User | undefined {
    if (error) throw error as Error;
    return user || undefined;
  }
}
