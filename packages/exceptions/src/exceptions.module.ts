import { Inject, Module, type DynamicModule } from '@nestjs/common';
import { ApplicationConfig } from '@nestjs/core';
import {
  checkOptions,
  ConfigurableModuleClass,
  MODULE_OPTIONS_TOKEN,
  type ExceptionsModuleOptions,
} from './exceptions.options.js';
import { BeansExceptionFilter } from './filters/beans-exception.filter.js';

/** Reports exceptions to HTTP and microservice clients. */
@Module({ providers: [BeansExceptionFilter], exports: [MODULE_OPTIONS_TOKEN] })
export class ExceptionsModule extends ConfigurableModuleClass {
  static override forRoot(options: ExceptionsModuleOptions = {}): DynamicModule {
    return super.forRoot(options);
  }

  /** @internal */
  constructor(
    config: ApplicationConfig,
    filter: BeansExceptionFilter,
    @Inject(MODULE_OPTIONS_TOKEN) options: ExceptionsModuleOptions,
  ) {
    super();
    checkOptions(options);
    // Nest tries the last filter first. As an APP_FILTER, this catch-all would shadow the
    // application's own.
    config.getGlobalFilters().unshift(filter);
  }
}
