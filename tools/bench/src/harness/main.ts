import 'reflect-metadata';
import { finalists, measure, type Measurement } from './measure.js';
import { readOptions, type Options } from './options.js';
import { environment, report } from './report.js';
import { loadWorkload } from './workload.js';

async function run(name: string, options: Options): Promise<void> {
  const workload = await loadWorkload(name);
  let base: Measurement | undefined;
  // Growth is a ratio too, so a larger scale is set beside scale 1 from the same run.
  for (const scale of options.scale > 1 ? [1, options.scale] : [options.scale]) {
    const contestants = base && finalists(workload, base);
    const measurement = await measure(name, workload, scale, options, contestants);
    const server = measurement.server ? `, PostgreSQL ${measurement.server}` : '';
    console.log(report(`${name} (scale ${scale}${server})`, workload, measurement, base));
    base = measurement;
  }
}

let options: Options;
try {
  options = readOptions();
} catch (error) {
  console.error((error as Error).message);
  process.exit(2);
}

console.log(environment(options.rounds));
for (const name of options.names) {
  await run(name, options).catch((error: unknown) => {
    console.error(`${name} failed:`, error);
    process.exitCode = 1;
  });
}
