import type { MigrationInterface, QueryRunner } from 'typeorm';

/** The first schema, in SQL that SQLite and PostgreSQL both accept. */
export class CreateUniversity1790000000000 implements MigrationInterface {
  async up(runner: QueryRunner): Promise<void> {
    await runner.query(`CREATE TABLE "course" (
      "code" text NOT NULL PRIMARY KEY,
      "title" text NOT NULL,
      "seats" integer NOT NULL,
      "seatsLeft" integer NOT NULL,
      "closed" boolean NOT NULL,
      "closesAt" text
    )`);
    await runner.query(`CREATE TABLE "student" (
      "rollNumber" text NOT NULL PRIMARY KEY,
      "name" text NOT NULL
    )`);
    await runner.query(`CREATE TABLE "enrolment" (
      "courseCode" text NOT NULL REFERENCES "course" ("code"),
      "studentRollNumber" text NOT NULL REFERENCES "student" ("rollNumber"),
      PRIMARY KEY ("courseCode", "studentRollNumber")
    )`);
    await runner.query('CREATE INDEX "enrolment_student" ON "enrolment" ("studentRollNumber")');
    await runner.query(`CREATE TABLE "confirmation" (
      "id" text NOT NULL PRIMARY KEY,
      "rollNumber" text NOT NULL REFERENCES "student" ("rollNumber") ON DELETE CASCADE,
      "code" text NOT NULL,
      "enrolledAt" text NOT NULL
    )`);
    await runner.query('CREATE INDEX "confirmation_student" ON "confirmation" ("rollNumber")');
    await runner.query(`CREATE TABLE "account" (
      "username" text NOT NULL PRIMARY KEY,
      "role" text NOT NULL,
      "passwordHash" text NOT NULL,
      "demo" boolean NOT NULL
    )`);
    await runner.query(`CREATE TABLE "sign_in" (
      "tokenHash" text NOT NULL PRIMARY KEY,
      "expiresAt" bigint NOT NULL,
      "username" text NOT NULL REFERENCES "account" ("username") ON DELETE CASCADE
    )`);
    await runner.query('CREATE INDEX "sign_in_expiry" ON "sign_in" ("expiresAt")');
    await runner.query('CREATE INDEX "sign_in_account" ON "sign_in" ("username")');
  }

  async down(runner: QueryRunner): Promise<void> {
    for (const table of ['sign_in', 'account', 'confirmation', 'enrolment', 'student', 'course']) {
      await runner.dropTable(table);
    }
  }
}
