// For the other packages of Nest Beans only. Nothing here is promised to applications.
export { Principals } from './identity/principals.js';
export { runAsOf, type Effective } from './permissions/effective-rules.js';
export { SecurityExtension } from './security.extension.js';
