/** The version of every Nest Beans package. They are released together. */
export const VERSION = '0.1.0';

/** What is added to a project that lacks it, by the project's major version of Nest. */
export const RANGES = {
  11: {
    '@nestjs/microservices': '^11.0.0',
    '@nestjs/testing': '^11.0.0',
    '@nestjs/typeorm': '^11.0.0',
    'better-sqlite3': '^12.0.0',
    typeorm: '^0.3.27',
  },
  12: {
    '@nestjs/microservices': '^12.0.0',
    '@nestjs/testing': '^12.0.0',
    '@nestjs/typeorm': '^12.0.0',
    'better-sqlite3': '^12.0.0',
    typeorm: '^1.1.0',
  },
} as const;

/** The test runner of a generated application. */
export const VITEST = { vite: '^8.0.0', vitest: '^4.1.2' } as const;

/** A package from elsewhere that generated code may need. */
export type ThirdParty = keyof (typeof RANGES)[12];

/** A Nest Beans package that generated code may import. */
export type Library =
  | 'exceptions'
  | 'transactions'
  | 'security'
  | 'session'
  | 'persistence'
  | 'messaging'
  | 'timers'
  | 'testing';
