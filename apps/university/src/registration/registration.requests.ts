import { ApiProperty } from '@nestjs/swagger';
import { IsInt, IsNotEmpty, IsOptional, Max, Min } from 'class-validator';
import { IsCourseCode, IsLine, IsPassword, IsRollNumber, IsTime } from '../http/validation.js';

/** Names a course. */
export class CourseKey {
  @IsCourseCode() code!: string;
}

/** Names a student. */
export class StudentKey {
  @IsRollNumber() rollNumber!: string;
}

/** Names a student's seat in a course. */
export class SeatKey extends CourseKey {
  @IsRollNumber() rollNumber!: string;
}

/** Opens a cart. Refusing a missing name is the cart's job. */
export class NewCart extends StudentKey {
  @IsLine('Ada Lovelace') @IsOptional() name?: string;
}

/** Admits a student. */
export class NewStudent extends StudentKey {
  @IsLine('Mary Somerville') @IsNotEmpty() name!: string;
  @IsPassword(8) password!: string;
}

/** Adds a course to the catalogue. */
export class NewCourse extends CourseKey {
  @IsLine('Compilers') @IsNotEmpty() title!: string;
  @ApiProperty({ example: 30 }) @Max(10_000) @Min(1) @IsInt() seats!: number;
}

/** Says when a course's registration closes. */
export class Closing {
  @IsTime() closesAt!: string;
}
