import { NestFactory } from '@nestjs/core';
import type { NestExpressApplication } from '@nestjs/platform-express';
import { FirstRun } from './database/first-run.service.js';
import { configureHttp } from './http/configure-http.js';
import { settings } from './settings.js';
import { UniversityModule } from './university.module.js';

const app = await NestFactory.create<NestExpressApplication>(UniversityModule, {
  bodyParser: false,
  return503OnClosing: true, // or a client that keeps its connection busy holds up a shutdown for ever
  logger: ['fatal', 'error', 'warn'],
});
configureHttp(app);
app.enableShutdownHooks();

try {
  await app.listen(settings.port, '127.0.0.1');
} catch (error) {
  if ((error as NodeJS.ErrnoException).code !== 'EADDRINUSE') throw error;
  console.error(`Port ${settings.port} is in use. Set PORT to another.`);
  await app.close();
  process.exit(1);
}

const url = await app.getUrl();
const demos = (await app.get(FirstRun).demoAccounts()).map(
  ({ role, username, password }) =>
    `  ${role.padEnd(10)} ${username.padEnd(15)} password: ${password}`,
);
const accounts =
  demos.length > 0
    ? ['Demo accounts:', ...demos]
    : [
        'No demo accounts. DEMO=true adds them; REGISTRAR_PASSWORD sets up the account "registrar".',
      ];
console.log(
  [
    '',
    `Nest Beans University is at ${url}`,
    `Its API is described at ${url}/docs`,
    '',
    ...accounts,
  ].join('\n'),
);
