import { afterEach } from '@jest/globals';
import { Module, type INestApplicationContext, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';

export type TestApplication = INestApplicationContext & {
  /** The arguments of every `Logger.error` and `Logger.warn` call so far. */
  readonly logged: { errors: unknown[][]; warnings: unknown[][] };
};

/** Boots a real Nest application without an HTTP server, recording what it logs. */
export async function bootApplication(metadata: ModuleMetadata): Promise<TestApplication> {
  @Module(metadata)
  class TestModule {}

  const logged = { errors: [] as unknown[][], warnings: [] as unknown[][] };
  const app = await NestFactory.createApplicationContext(TestModule, {
    abortOnError: false,
    logger: {
      log() {},
      error: (...args: unknown[]) => void logged.errors.push(args),
      warn: (...args: unknown[]) => void logged.warnings.push(args),
    },
  });
  return Object.assign(app, { logged });
}

/** Returns a `bootApplication` whose applications are closed after each test. */
export function closeAfterEach(): typeof bootApplication {
  const open: TestApplication[] = [];
  afterEach(async () => {
    for (const app of open.splice(0)) await app.close();
  });
  return async (metadata) => {
    const app = await bootApplication(metadata);
    open.push(app);
    return app;
  };
}
