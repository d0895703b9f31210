import {
  lineageOf,
  optionProblems,
  type BeanMethod,
  type Deployment,
} from '@nest-beans/core/internal';
import {
  FinderException,
  IllegalArgumentException,
  ObjectNotFoundException,
} from '@nest-beans/exceptions';
import { raisedByContainer } from '@nest-beans/exceptions/internal';
import { QueryError, type CompiledQuery, type RunOptions } from '@nest-beans/ql';
import type { Type } from '@nestjs/common';
import { MappedType } from '../mapping/entity-type.js';
import { typeOf } from '../queries/query-engine.js';
import { noteThrownByBean } from '../unit-of-work/callbacks.js';
import { findEntity } from '../unit-of-work/entities.js';
import { loadRows } from '../unit-of-work/loading.js';
import { RunWith, type Declaration } from './declared-query.js';
import type { HomeBinding } from './home-binding.js';
import { DECLARATION_OPTIONS, QUERY_OPTIONS, requireOptions } from './options.js';

type Search = (args: unknown[], options: RunOptions) => Promise<unknown[]>;

/** Checks a declared finder or select, and makes it a method of its home. */
export function deployQuery(
  binding: HomeBinding,
  name: string,
  declaration: Declaration,
  deployment: Deployment,
): BeanMethod {
  const { bean } = binding;
  const { home, kind, source, options } = declaration;
  const label = `${bean.name}.${name}`;
  const problems = optionProblems(label, options, DECLARATION_OPTIONS);
  const search =
    typeof source === 'function' && kind === 'finder'
      ? searchByKeys(binding, label, source as (...args: unknown[]) => Promise<unknown>)
      : searchByQuery(binding, label, declaration, problems);
  deployment.report(problems);

  const { returns, nullable, ...declared } = options;
  const implementation = async (...args: unknown[]): Promise<unknown> => {
    const extra = args.at(-1) instanceof RunWith ? (args.pop() as RunWith).options : undefined;
    let run: RunOptions =
      extra === undefined
        ? declared
        : { ...declared, ...requireOptions(label, extra, QUERY_OPTIONS) };
    if (returns === 'set') run = { ...run, distinct: true };
    if (returns === 'single') run = { ...run, limit: Math.min(run.limit ?? 2, 2) };
    const results = await search(args, run);
    if (returns === 'single') return onlyOf(results, label, nullable !== false);
    return returns === 'set' ? new Set(results) : results;
  };

  const declaredBy = lineageOf(bean.type).find((type) => decorates(type, name));
  const method = bean.addMethod({ name, implementation, declaredBy, phase: 'find' });
  declaration.invoke = (args) => {
    const current = bean.container.currentCall();
    const fromItself = current?.instance === home && !current.finished;
    const route = fromItself ? method.throughThis : method;
    return route ? (route.invoke(home, args) as Promise<unknown>) : implementation(...args);
  };
  if (kind === 'finder') binding.finders.push(name);
  return method;
}

/** Whether a class has a decorator on a field. A field leaves no other trace on its class. */
function decorates({ prototype }: Type, name: string): boolean {
  return Reflect.hasOwnMetadata('design:type', prototype as object, name);
}

function onlyOf(results: unknown[], label: string, nullable: boolean): unknown {
  if (results.length > 1) {
    const message = `${label} promises one result, but found several.`;
    throw raisedByContainer(new FinderException(message, { code: 'MULTIPLE_RESULTS' }));
  }
  if (results.length === 1 && (nullable || results[0] !== null)) return results[0];
  throw raisedByContainer(new ObjectNotFoundException(`${label} found nothing.`));
}

function searchByQuery(
  { engine, type, currentUnit }: HomeBinding,
  label: string,
  { kind, source }: Declaration,
  problems: string[],
): Search {
  let query: CompiledQuery | undefined;
  try {
    if (engine && typeof source === 'string') query = engine.compile(source);
    else if (engine) problems.push(`${label} needs the text of a query.`);
    else {
      problems.push(
        `${label} is EJB QL, but ${type.name} manages its own persistence. Give finder() a ` +
          'function that returns the keys.',
      );
    }
  } catch (error) {
    if (!(error instanceof QueryError)) throw error;
    problems.push(`${label} has an invalid query: ${error.message}`);
  }
  const result = query?.result;
  if (result && kind === 'finder' && (result.kind !== 'entity' || typeOf(result.entity) !== type)) {
    problems.push(
      `${label} is a finder, so it must select ${type.name}. Declare it with select().`,
    );
  }
  return (args, options) => engine!.run(currentUnit(), query!, args, options);
}

function searchByKeys(
  binding: HomeBinding,
  label: string,
  findKeys: (...args: unknown[]) => Promise<unknown>,
): Search {
  return async (args, { distinct, offset = 0, limit = Infinity, lock }) => {
    const unit = binding.currentUnit();
    let keys: unknown;
    try {
      keys = await findKeys(...args);
    } catch (error) {
      throw noteThrownByBean(error);
    }
    if (!Array.isArray(keys)) {
      throw new IllegalArgumentException(`${label} must return an array of keys.`, {
        code: 'INVALID_KEY',
      });
    }
    let identities = keys.flatMap((key) => binding.identify(key) ?? []);
    if (distinct) identities = [...new Map(identities.map((one) => [one.id, one])).values()];
    identities = identities.slice(offset, offset + limit);

    if (binding.type instanceof MappedType && !lock) {
      await loadRows(
        unit,
        binding.type,
        identities.map(({ key }) => key),
      );
    }
    const entities: unknown[] = [];
    for (const identity of identities) {
      // Another transaction may have removed it since the keys were read.
      const entry = await findEntity(unit, identity, lock === 'write');
      if (entry) entities.push(entry.entity);
    }
    return entities;
  };
}
