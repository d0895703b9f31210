export * from './beans.exception.js';
export * from './database.exceptions.js';
export * from './local.exceptions.js';
export * from './misuse.exceptions.js';
export * from './remote.exceptions.js';
export * from './standard.exceptions.js';
