// npm runs `prepare` both when a project installs this repository from a git URL and after a
// contributor's own `npm install`. Only the first needs a build, and it starts outside the checkout.
import { realpathSync } from 'node:fs';
import { isAbsolute, relative, sep } from 'node:path';
import { root } from './workspaces.mjs';

const start = relative(realpathSync(root), realpathSync(process.env.INIT_CWD ?? root));
if (start.split(sep)[0] === '..' || isAbsolute(start)) await import('./build-root.mjs');
