import { ConfigurableModuleBuilder } from '@nestjs/common';

/** Options of `ExceptionsModule`. */
export interface ExceptionsOptions {
  /** A problem's `type` is this URL followed by its code. By default `type` is `about:blank`. */
  readonly problemTypeBase?: string;
}

export const { ConfigurableModuleClass, MODULE_OPTIONS_TOKEN } =
  new ConfigurableModuleBuilder<ExceptionsOptions>()
    .setClassMethodName('forRoot')
    .setExtras({}, (definition) => ({ ...definition, global: true }))
    .build();
