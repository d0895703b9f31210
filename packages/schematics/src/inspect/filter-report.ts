import type { InspectionReport, MethodReport } from '@nest-beans/core/internal';
import { InspectError } from './inspect.error.js';

/** What an auditor asks for. An empty list asks for all. */
export interface Filter {
  readonly beans: readonly string[];
  /** All the roles of one caller, who has signed in. */
  readonly roles: readonly string[];
}

/** The part of a report that a filter asks for. A misspelt name must not read as "nothing". */
export function filterReport(report: InspectionReport, { beans, roles }: Filter): InspectionReport {
  requireKnown('bean', beans, report.beans);
  requireKnown('role', roles, report.roles);
  const named = report.beans.filter(({ name }) => beans.length === 0 || beans.includes(name));
  if (roles.length === 0) return { ...report, beans: named };
  return {
    beans: named
      .map((bean) => ({ ...bean, methods: bean.methods.filter((one) => admits(one, roles)) }))
      .filter(({ methods }) => methods.length > 0),
    roles: report.roles.filter(({ name }) => roles.includes(name)),
  };
}

function admits({ access: { allowed } }: MethodReport, roles: readonly string[]): boolean {
  if (typeof allowed === 'string') return allowed === 'everybody' || allowed === 'authenticated';
  return allowed.some((role) => roles.includes(role));
}

function requireKnown(
  what: string,
  wanted: readonly string[],
  known: readonly { readonly name: string }[],
): void {
  const names = known.map(({ name }) => name);
  const unknown = wanted.find((name) => !names.includes(name));
  if (unknown === undefined) return;
  throw new InspectError(
    'INSPECT_NO_MATCH',
    `The application has no ${what} ${JSON.stringify(unknown)}. It has: ${names.join(', ') || 'none'}.`,
  );
}
