import { rootModule } from '@nest-beans/core/internal';
import { Module } from '@nestjs/common';
import { SessionContext } from './session-context.js';
import { SessionExtension } from './session.extension.js';
import { OPTIONS, type SessionModuleOptions } from './session.options.js';

/** Runs stateless, stateful and singleton beans. */
@Module({ providers: [SessionExtension, SessionContext], exports: [SessionContext] })
export class SessionModule extends rootModule<SessionModuleOptions>(OPTIONS) {}
