// For the other packages of Nest Beans only. Nothing here is promised to applications.
export { Principals } from './identity/principals.js';
