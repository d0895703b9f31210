import { existsSync, readFileSync } from 'node:fs';
import { cpus, loadavg, totalmem, type } from 'node:os';
import { median, type Measurement, type Series } from './measure.js';
import type { Workload } from './workload.js';

function format(figure: number): string {
  return figure.toLocaleString('en-US', { maximumSignificantDigits: 4 });
}

function table(rows: readonly string[][]): string {
  const widths = rows[0]!.map((_, column) => Math.max(...rows.map((row) => row[column]!.length)));
  const line = (cells: string[]): string =>
    `| ${cells.map((cell, column) => cell.padEnd(widths[column]!)).join(' | ')} |`;
  return rows
    .toSpliced(
      1,
      0,
      widths.map((width) => '-'.repeat(width)),
    )
    .map(line)
    .join('\n');
}

/** A workload's results in Markdown. `base` is the same workload at scale 1, to show growth. */
export function report(
  title: string,
  { unit, target }: Workload,
  { series }: Measurement,
  base?: Measurement,
): string {
  const best = (role: string): number =>
    Math.max(0, ...series.filter(({ contestant }) => contestant.role === role).map(median));
  const columns: [string, (each: Series) => string][] = [
    ['Contestant', ({ contestant }) => contestant.name],
    [unit, (each) => format(median(each))],
    [
      'Spread',
      ({ figures }) => `${format(Math.min(...figures))} to ${format(Math.max(...figures))}`,
    ],
  ];
  const rivals = { limit: 'the limit', peer: 'the fastest peer' };
  for (const [role, label] of Object.entries(rivals)) {
    if (best(role) > 0)
      columns.push([`Of ${label}`, (each) => (median(each) / best(role)).toFixed(2)]);
  }
  if (base) {
    const before = ({ contestant }: Series): number =>
      median(base.series.find((each) => each.contestant === contestant)!);
    columns.push(['Of scale 1', (each) => (median(each) / before(each)).toFixed(2)]);
  }
  const rows = series.map((each) => columns.map(([, cell]) => cell(each)));
  const parts = [`## ${title}`, table([columns.map(([heading]) => heading), ...rows])];
  if (target) {
    const ratio = best('ours') / best(target.of);
    const verdict = ratio >= target.ratio ? 'Met' : 'Missed';
    parts.push(
      `Target: ${target.ratio} of ${rivals[target.of]}. ${verdict}, at ${ratio.toFixed(3)}.`,
    );
  }
  return `${parts.join('\n\n')}\n`;
}

function manifest(path: string): { version: string; dependencies: object } | undefined {
  const file = new URL(`../../${path}/package.json`, import.meta.url);
  return existsSync(file) ? JSON.parse(readFileSync(file, 'utf8')) : undefined;
}

/** The hardware, its load and the versions in use. */
export function environment(rounds: number): string {
  const versions = (folder: string, names: string[]): string[] =>
    names.map((name) => `${name} ${manifest(`${folder}/node_modules/${name}`)?.version}`);
  const libraries = [
    ...versions('../..', ['@nest-beans/core', '@nestjs/core', 'typeorm', 'pg']),
    ...versions('.', Object.keys(manifest('.')!.dependencies)),
  ];
  return [
    `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GB, ${type()}; load ${loadavg()[0]!.toFixed(2)} at the start.`,
    `Node ${process.versions.node}, ${libraries.join(', ')}.`,
    `Each rate is the median of ${rounds} rounds, after a warm-up.\n`,
  ].join('\n');
}
