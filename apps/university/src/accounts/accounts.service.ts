import { Injectable } from '@nestjs/common';
import { InjectRepository } from '@nestjs/typeorm';
import { createHash, randomBytes } from 'node:crypto';
import { LessThan, MoreThan, Repository } from 'typeorm';
import { settings } from '../settings.js';
import { Account, SignIn } from './account.entity.js';
import { verifyPassword } from './passwords.js';

const SIGN_IN_MS = 12 * 60 * 60 * 1000;

/** Accounts and their tokens. Both are in the database, so every process knows them. */
@Injectable()
export class Accounts {
  constructor(
    @InjectRepository(Account) private readonly accounts: Repository<Account>,
    @InjectRepository(SignIn) private readonly signIns: Repository<SignIn>,
  ) {}

  async open(account: Account): Promise<void> {
    await this.accounts.upsert(account, ['username']);
  }

  async close(username: string): Promise<void> {
    await this.accounts.delete({ username });
  }

  async findDemos(): Promise<Account[]> {
    if (!settings.demo) return [];
    return this.accounts.find({ where: { demo: true }, order: { username: 'ASC' } });
  }

  async findByPassword(username: string, password: string): Promise<Account | undefined> {
    const account = usable(await this.accounts.findOneBy({ username }));
    return (await verifyPassword(password, account?.passwordHash)) ? account : undefined;
  }

  async findByToken(token: string): Promise<Account | undefined> {
    const [signIn] = await this.signIns.find({
      where: { tokenHash: hash(token), expiresAt: MoreThan(Date.now()) },
      relations: { account: true },
    });
    return usable(signIn?.account);
  }

  async issueToken(account: Account): Promise<string> {
    const token = randomBytes(32).toString('base64url');
    const now = Date.now();
    await this.signIns.delete({ expiresAt: LessThan(now) });
    await this.signIns.insert({ tokenHash: hash(token), expiresAt: now + SIGN_IN_MS, account });
    return token;
  }

  async revokeToken(token: string): Promise<void> {
    await this.signIns.delete({ tokenHash: hash(token) });
  }
}

function usable(account: Account | null | undefined): Account | undefined {
  return account && (settings.demo || !account.demo) ? account : undefined;
}

function hash(token: string): string {
  return createHash('sha256').update(token).digest('hex');
}
