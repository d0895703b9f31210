import { Injectable, UnauthorizedException, type ExecutionContext } from '@nestjs/common';
import { AuthGuard, PassportStrategy } from '@nestjs/passport';
import type { Request } from 'express';
import { Strategy } from 'passport-local';
import { IsLine, IsPassword, validation } from '../http/validation.js';
import type { Account } from './account.entity.js';
import { Accounts } from './accounts.service.js';

/** What a sign-in sends. */
export class Credentials {
  @IsLine('1001') username!: string;
  @IsPassword(1) password!: string;
}

/** Checks a username and a password. */
@Injectable()
export class PasswordStrategy extends PassportStrategy(Strategy) {
  constructor(private readonly accounts: Accounts) {
    super();
  }

  async validate(username: string, password: string): Promise<Account> {
    const account = await this.accounts.findByPassword(username, password);
    if (!account) throw new UnauthorizedException('The username or the password is wrong.');
    return account;
  }
}

/** Guards run before pipes, so this one validates the body before Passport reads it. */
@Injectable()
export class PasswordGuard extends AuthGuard('local') {
  override async canActivate(context: ExecutionContext): Promise<boolean> {
    const request = context.switchToHttp().getRequest<Request<never, never, unknown>>();
    request.body = await validation.transform(request.body, {
      type: 'body',
      metatype: Credentials,
    });
    return (await super.canActivate(context)) === true;
  }
}
