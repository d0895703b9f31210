// The `nest-beans` command, from the source. `ARGUMENTS` holds its arguments as JSON.
import { runInspect } from '../../../src/inspect/inspect-command.js';

process.exitCode = await runInspect(JSON.parse(process.env.ARGUMENTS!), {
  cwd: process.env.FOLDER!,
});
