export { mergeAssemblies } from './assembly/merge-assemblies.js';
export {
  parseDescriptor,
  readDescriptor,
  type Descriptor,
  type DescriptorOptions,
} from './descriptor.js';
export { DescriptorError, type DescriptorErrorCode } from './descriptor.error.js';
export type * from './model/beans.js';
export type * from './model/ejb-jar.js';
export type * from './model/environment.js';
export type { Problem, ProblemCode, Source } from './problems.js';
