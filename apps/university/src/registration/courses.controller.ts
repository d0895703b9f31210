import { Body, Controller, Delete, Get, HttpCode, Param, Post, Put } from '@nestjs/common';
import { ApiCreatedResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Course } from './course.entity.js';
import { Registrar } from './registrar.bean.js';
import { Closing, CourseKey, NewCourse, SeatKey } from './registration.requests.js';
import { Student } from './student.entity.js';

/** No controller checks a role. The beans do, whoever calls them. */
@Controller('courses')
export class CoursesController {
  constructor(private readonly registrar: Registrar) {}

  @Get()
  @ApiOperation({ summary: 'The catalogue', security: [] })
  @ApiOkResponse({ type: [Course] })
  list(): Promise<Course[]> {
    return this.registrar.listCourses();
  }

  @Post()
  @ApiOperation({ summary: 'Add a course (registrar)' })
  @ApiCreatedResponse({ type: Course })
  add(@Body() { code, title, seats }: NewCourse): Promise<Course> {
    return this.registrar.addCourse(code, title, seats);
  }

  @Put(':code/closing')
  @HttpCode(204)
  @ApiOperation({ summary: 'Keep registration open until a time (registrar)' })
  close(@Param() { code }: CourseKey, @Body() { closesAt }: Closing): Promise<void> {
    return this.registrar.setClosingTime(code, new Date(closesAt));
  }

  @Delete(':code/closing')
  @HttpCode(204)
  @ApiOperation({ summary: 'Keep registration open, with no closing time (registrar)' })
  reopen(@Param() { code }: CourseKey): Promise<void> {
    return this.registrar.setClosingTime(code, null);
  }

  @Get(':code/roster')
  @ApiOperation({ summary: 'Who is enrolled (registrar)' })
  @ApiOkResponse({ type: [Student] })
  roster(@Param() { code }: CourseKey): Promise<Student[]> {
    return this.registrar.getRoster(code);
  }

  @Put(':code/roster/:rollNumber')
  @HttpCode(204)
  @ApiOperation({ summary: 'Enrol a student (registrar)' })
  enrol(@Param() { rollNumber, code }: SeatKey): Promise<void> {
    return this.registrar.enrol(rollNumber, code);
  }

  @Delete(':code/roster/:rollNumber')
  @HttpCode(204)
  @ApiOperation({ summary: 'Take a student off the roster (registrar)' })
  drop(@Param() { rollNumber, code }: SeatKey): Promise<void> {
    return this.registrar.drop(rollNumber, code);
  }
}
