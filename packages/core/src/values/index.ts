export { asciiJson } from './ascii-json.js';
export {
  baseOf,
  builtInOf,
  classNameOf,
  defineField,
  isPlainObject,
  type Collection,
} from './built-ins.js';
export {
  isScalar,
  leafWeight,
  objectLeaf,
  primitiveLeaf,
  readLeaf,
  type Leaf,
  type Scalar,
} from './leaves.js';
export { MalformedValue, pathOf, reasonAgainst, type PathStep, type Refusal } from './refusals.js';
export { TaggedReader } from './tagged-reader.js';
export { TaggedWriter, type Tagged } from './tagged-writer.js';
export { TreeWriter } from './tree-writer.js';
