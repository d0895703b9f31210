import { RolesAllowed } from '@nest-beans/security';
import { Controller, Delete, Get, HttpCode, Post, Req, UseGuards } from '@nestjs/common';
import { ApiBody, ApiCreatedResponse, ApiOperation } from '@nestjs/swagger';
import { FirstRun, type DemoAccount } from '../database/first-run.service.js';
import type { Account } from './account.entity.js';
import { Accounts } from './accounts.service.js';
import { Credentials, PasswordGuard } from './password.strategy.js';
import type { SignedIn } from './token.strategy.js';

/** Signs people in and out. */
@Controller()
export class AccountsController {
  constructor(
    private readonly accounts: Accounts,
    private readonly firstRun: FirstRun,
  ) {}

  @Post('sign-in')
  @UseGuards(PasswordGuard)
  @ApiOperation({ summary: 'Trade a password for a token that lasts 12 hours', security: [] })
  @ApiBody({ type: Credentials })
  @ApiCreatedResponse({ example: { username: '1001', role: 'student', token: '…' } })
  async signIn(@Req() { user }: { user: Account }): Promise<SignedIn> {
    const token = await this.accounts.issueToken(user);
    return { username: user.username, role: user.role, token };
  }

  @Delete('sign-in')
  @HttpCode(204)
  @RolesAllowed('**')
  @ApiOperation({ summary: 'Sign out' })
  async signOut(@Req() { user }: { user: SignedIn }): Promise<void> {
    await this.accounts.revokeToken(user.token);
  }

  @Get('demo-accounts')
  @ApiOperation({ summary: 'The demo accounts, if the demo is on', security: [] })
  demoAccounts(): Promise<DemoAccount[]> {
    return this.firstRun.demoAccounts();
  }
}
