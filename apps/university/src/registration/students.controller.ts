import { Body, Controller, Delete, Get, HttpCode, Param, Post } from '@nestjs/common';
import { ApiCreatedResponse, ApiOkResponse, ApiOperation } from '@nestjs/swagger';
import { Registrar, type StudentRecord } from './registrar.bean.js';
import { CourseKey, NewStudent, StudentKey } from './registration.requests.js';
import { StudentDesk } from './student-desk.bean.js';
import { Student } from './student.entity.js';

/** The registrar's view of all students, and each student's view of themselves. */
@Controller()
export class StudentsController {
  constructor(
    private readonly registrar: Registrar,
    private readonly desk: StudentDesk,
  ) {}

  @Get('students')
  @ApiOperation({ summary: 'All students (registrar)' })
  @ApiOkResponse({ type: [Student] })
  list(): Promise<Student[]> {
    return this.registrar.listStudents();
  }

  @Post('students')
  @ApiOperation({ summary: 'Admit a student (registrar)' })
  @ApiCreatedResponse({ type: Student })
  admit(@Body() { rollNumber, name, password }: NewStudent): Promise<Student> {
    return this.registrar.admit(rollNumber, name, password);
  }

  @Delete('students/:rollNumber')
  @HttpCode(204)
  @ApiOperation({ summary: 'Remove a student with their enrolments and account (registrar)' })
  remove(@Param() { rollNumber }: StudentKey): Promise<void> {
    return this.registrar.removeStudent(rollNumber);
  }

  @Get('me')
  @ApiOperation({ summary: 'Your name, courses and confirmations (student)' })
  @ApiOkResponse({
    example: { rollNumber: '1001', name: 'Ada Lovelace', courses: [], confirmations: [] },
  })
  me(): Promise<StudentRecord> {
    return this.desk.getRecord();
  }

  @Delete('me/courses/:code')
  @HttpCode(204)
  @ApiOperation({ summary: 'Drop one of your courses (student)' })
  drop(@Param() { code }: CourseKey): Promise<void> {
    return this.desk.drop(code);
  }
}
