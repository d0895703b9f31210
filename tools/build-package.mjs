// Builds the workspace in the current folder.
import { buildWorkspace } from './packaging/compile.mjs';

buildWorkspace(process.cwd());
