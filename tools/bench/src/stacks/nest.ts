import { Module, type INestApplicationContext, type ModuleMetadata } from '@nestjs/common';
import { NestFactory } from '@nestjs/core';
import { TypeOrmModule } from '@nestjs/typeorm';
import type { DataSourceOptions } from 'typeorm';

/** An entity class. */
export type EntityClass = new () => object;

/** Every contestant's pool: ten connections, which stay open while the others take their turns. */
export const POOL = { max: 10, idleTimeoutMillis: 0 };

/** TypeORM's options, the same for every contestant that uses it. */
export function typeOrmOptions(url: string, entities: EntityClass[]): DataSourceOptions {
  return { type: 'postgres', url, entities, poolSize: POOL.max, extra: POOL };
}

/** TypeORM's Nest module, if there are entities. */
export function typeOrmImports(
  url: string,
  entities: EntityClass[],
): Required<ModuleMetadata>['imports'] {
  return entities.length > 0 ? [TypeOrmModule.forRoot(typeOrmOptions(url, entities))] : [];
}

/** Boots a Nest application with no server. */
export function boot(metadata: ModuleMetadata): Promise<INestApplicationContext> {
  @Module(metadata)
  class BenchmarkModule {}
  return NestFactory.createApplicationContext(BenchmarkModule, { logger: ['error', 'warn'] });
}
