import {
  applyDecorators,
  BadRequestException,
  ValidationPipe,
  type ArgumentMetadata,
} from '@nestjs/common';
import { ApiProperty } from '@nestjs/swagger';
import { Transform } from 'class-transformer';
import { IsISO8601, IsString, Length, Matches, MaxLength } from 'class-validator';

/** Our bodies are flat. Nesting is refused first, since enough of it overflows the validator's stack. */
class FlatValidationPipe extends ValidationPipe {
  override async transform(value: unknown, metadata: ArgumentMetadata): Promise<unknown> {
    if (!this.toValidate(metadata)) return value; // a global pipe also sees messages
    const nested = Object.entries(value ?? {}).find(([, field]) => field instanceof Object);
    if (nested) throw new BadRequestException([`${nested[0]} must not be a list or an object`]);
    return super.transform(value, metadata);
  }
}

/** Checks every body and path against its class, and refuses fields that the class lacks. */
export const validation = new FlatValidationPipe({
  transform: true,
  whitelist: true,
  forbidNonWhitelisted: true,
  stopAtFirstError: true,
});

/** One line of text. PostgreSQL can store neither a NUL nor half a surrogate pair. */
export function IsLine(example: string): PropertyDecorator {
  return applyDecorators(
    ApiProperty({ example, maxLength: 100 }),
    Transform(({ value }: { value: unknown }) =>
      typeof value === 'string' ? value.trim() : value,
    ),
    IsString(),
    MaxLength(100),
    Matches(/^[^\p{Cc}\p{Cs}]*$/u, { message: '$property must not contain control characters' }),
  );
}

/** A password, taken exactly as typed. */
export function IsPassword(minLength: number): PropertyDecorator {
  return applyDecorators(
    ApiProperty({ format: 'password', minLength, maxLength: 200 }),
    IsString(),
    Length(minLength, 200),
  );
}

/** A date and a time with its offset. Without one, the server's time zone would decide. */
export function IsTime(): PropertyDecorator {
  const example = '2031-09-01T17:00:00Z';
  const message = `$property must be a date and time with an offset, such as ${example}`;
  return applyDecorators(
    ApiProperty({ example, format: 'date-time' }),
    Matches(/^\d{4}-\d\d-\d\dT\d\d:\d\d(:\d\d(\.\d+)?)?(Z|[+-]\d\d:\d\d)$/, { message }),
    IsISO8601({ strict: true }, { message }),
  );
}

/** Such as `CS101`. */
export function IsCourseCode(): PropertyDecorator {
  return isKey(/^[A-Z0-9]{2,12}$/, 'CS101', '2 to 12 capital letters or digits');
}

/** Such as `1001`. */
export function IsRollNumber(): PropertyDecorator {
  return isKey(/^[0-9]{1,12}$/, '1001', '1 to 12 digits');
}

function isKey(pattern: RegExp, example: string, expected: string): PropertyDecorator {
  return applyDecorators(
    ApiProperty({ example, pattern: pattern.source }),
    IsString(),
    Matches(pattern, { message: `$property must be ${expected}` }),
  );
}
