import { Logger } from '@nestjs/common';

/** Where work that has no caller reports what went wrong. */
export const logger = new Logger('NestBeans');
