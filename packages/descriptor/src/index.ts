export { mergeAssemblies } from './assembly/merge-assemblies.js';
export {
  parseDescriptor,
  readDescriptor,
  type Descriptor,
  type DescriptorOptions,
} from './descriptor.js';
export { DescriptorError, type DescriptorErrorCode } from './descriptor.error.js';
export type { EnterpriseBean } from './model/beans.js';
export type { EjbJar } from './model/ejb-jar.js';
export type {
  Problem as DescriptorProblem,
  ProblemCode as DescriptorProblemCode,
} from './problems.js';
