import { RemoteModule, RemoteServices } from '@nest-beans/remote';
import { SecurityContext, SecurityModule } from '@nest-beans/security';
import { APP_INTERCEPTOR } from '@nestjs/core';
import { ClientProxyFactory } from '@nestjs/microservices';
import { firstValueFrom, tap } from 'rxjs';
import { freePort } from '../../test-support/timing.js';
import { boot, bootLibrary, SIGNING_KEY, tcp } from './boot.js';
import { callDesk, Line } from './library.js';

/** Keeps what passes between two services, and what a stock client is told of an exception. */
export async function writeRemote(database, ledgerHandle: string) {
  const exchanges = [];
  const intercept = (context, next) => {
    const rpc = context.switchToRpc();
    const sent = { at: Date.now(), pattern: rpc.getContext().getPattern(), request: rpc.getData() };
    return next.handle().pipe(tap((reply) => exchanges.push({ ...sent, reply })));
  };
  const connection = tcp(await freePort());
  const server = await bootLibrary(database, {
    connection,
    providers: [{ provide: APP_INTERCEPTOR, useValue: { intercept } }],
  });
  const services = { library: { connection, signingKey: SIGNING_KEY } };
  const { app } = await boot({
    imports: [
      SecurityModule.forRoot(),
      RemoteModule.forRoot({ service: 'web', classes: [Line], services }),
    ],
  });
  const stock = ClientProxyFactory.create(connection);
  try {
    const { handles } = await app
      .get(SecurityContext)
      .withCaller({ name: 'ada', roles: [] }, () =>
        callDesk(app.get(RemoteServices).get('library'), ledgerHandle),
      );
    const exception = await firstValueFrom(stock.send('lend', '1')).catch((error) => error);
    return { exchanges, handles, exception };
  } finally {
    await stock.close();
    await app.close();
    await server.app.close();
  }
}
