import { Controller, Get } from '@nestjs/common';
import { ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Fortune } from './fortune.bean.js';

/** A bean is injected like any other provider. */
@Controller('fortune')
export class FortuneController {
  constructor(private readonly fortune: Fortune) {}

  @Get()
  @ApiOperation({ summary: 'A random saying', security: [] })
  @ApiOkResponse({ example: { fortune: 'Well begun is half done.' } })
  async next(): Promise<{ fortune: string }> {
    return { fortune: await this.fortune.getNextFortune() };
  }
}
