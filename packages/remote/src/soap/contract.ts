import { readFile } from 'node:fs/promises';
import { resolve } from 'node:path';
import { fileURLToPath } from 'node:url';
import type * as Soap from 'soap';
import { importedFiles } from './imported-files.js';
import { fieldsOf, prepare, readElement, readFields, type Shape } from './schema-values.js';
import type { WebServiceOptions } from './web-service.decorator.js';
import { decodeXml, escapeXml, type XmlElement } from './xml.js';

/** One operation of a WSDL. */
export interface SoapOperation {
  readonly name: string;
  /** The element that a request's body holds. In the rpc style its name alone decides. */
  readonly request: { readonly uri?: string; readonly name: string };
  argumentsIn(element: XmlElement): unknown[];
  /** The content of the response's body. Absent for a one-way operation. */
  readonly respond: ((result: unknown, request: XmlElement) => string) | undefined;
  /** The detail for an exception, if the operation declares a fault for one of its classes. */
  detailOf(error: Error): string | undefined;
}

/** One port of a WSDL. */
export interface Contract {
  readonly source: Buffer;
  /** Where it is served. */
  readonly path: string;
  /** The files that it imports, by where they are served. */
  readonly imports: ReadonlyMap<string, Buffer>;
  /** The namespace declarations that the library expects on an envelope. */
  readonly namespaces: string;
  readonly operations: readonly SoapOperation[];
}

/** As much as is used of the library's model, whose typings leave most of it open. */
interface Node {
  readonly name?: string;
  readonly $name: string;
  readonly $message?: string;
  readonly targetNSAlias: string;
  readonly targetNamespace: string;
  readonly children?: readonly Node[];
  readonly element?: Node;
  readonly parts?: Record<string, Node | string>;
  description(definitions: unknown): Shape;
  postProcess(definitions: unknown): void;
}
interface Declared extends Node {
  readonly style?: string;
  readonly input?: Node | null;
  readonly output?: Node | null;
  readonly inputSoap?: { readonly use?: string } | null;
}
interface Port {
  readonly location: string | null;
  readonly binding: { readonly style: string; readonly methods: Record<string, Declared> };
}

/** Reads a WSDL and the files that it imports. */
export async function loadContract(options: WebServiceOptions): Promise<Contract> {
  const { wsdl: file, port: wanted } = options;
  const path = file instanceof URL ? fileURLToPath(file) : resolve(file);
  const source = await readFile(path);
  const wsdl = await parse(source, path);
  markSimpleContent(wsdl);
  wsdl.options.attributesKey = 'attributes'; // the library's own server sets this, its parser does not
  const ports = Object.values(wsdl.definitions.services ?? {}).flatMap((service) =>
    Object.entries(service.ports as unknown as Record<string, Port>),
  );
  const [, port] = ports.find(([name]) => name === (wanted ?? name)) ?? [];
  if (!port) throw new Error(`It has no SOAP port${wanted ? ` named ${wanted}` : ''}.`);

  const { style, methods } = port.binding;
  const servedAt = options.path ?? new URL(port.location ?? '/', 'http://localhost').pathname;
  return {
    source,
    path: servedAt,
    imports: await importedFiles(path, servedAt),
    namespaces: wsdl.xmlnsInEnvelope,
    operations: Object.entries(methods).map(([name, declared]) => {
      if (!declared.input || declared.inputSoap?.use === 'encoded') {
        throw new Error(`Its operation ${name} must have an input, and a literal one.`);
      }
      const build = (declared.style || style) === 'rpc' ? rpcOperation : documentOperation;
      return { name, ...build(wsdl, name, declared), detailOf: faultWriter(wsdl, declared) };
    }),
  };
}

async function parse(source: Buffer, path: string): Promise<Soap.WSDL> {
  const loaded = await import('soap').catch((cause: unknown) => {
    throw new Error('Web services need the package soap. Run `npm install soap`.', { cause });
  });
  const { WSDL } = loaded.default ?? loaded;
  // A boot must not depend on, or trust, somebody else's server.
  const httpClient = {
    request(url: string, _data: unknown, fail: (error: Error) => void): void {
      fail(new Error(`It imports ${url}. Keep a copy beside the WSDL, and import that.`));
    },
  } as unknown as Soap.IHttpClient;
  return new Promise((done, fail) => {
    const wsdl = new WSDL(decodeXml(source), path, { httpClient, WSDL_CACHE: {} } as Soap.IOptions);
    wsdl.onReady((error) => (error ? fail(error) : done(wsdl)));
  });
}

/** The library describes text that may have attributes just as it does plain text. */
function markSimpleContent({ definitions }: Soap.WSDL): void {
  const visit = (node: Node): void => {
    node.children?.forEach(visit);
    if (node.name !== 'simpleContent') return;
    const describe = node.description.bind(node);
    node.description = (...args) => {
      const content = describe(...args);
      return typeof content === 'string' ? { $value: content } : content;
    };
  };
  for (const { complexTypes, elements, groups } of Object.values(definitions.schemas)) {
    const declared = [complexTypes, elements, groups].flatMap((byName) =>
      Object.values<unknown>(byName),
    );
    new Set(declared as Node[]).forEach(visit);
  }
  definitions.descriptions = { types: {}, elements: {} };
}

type Mapping = Pick<SoapOperation, 'request' | 'argumentsIn' | 'respond'>;

/** As in JAX-WS, a request element that is named for its operation only wraps the arguments. */
function documentOperation(wsdl: Soap.WSDL, name: string, { input, output }: Declared): Mapping {
  const shape = shapeOf(wsdl, input!);
  const isWrapped = input!.$name === name && typeof shape !== 'string';
  return {
    request: { uri: input!.targetNamespace, name: input!.$name },
    argumentsIn: (element) => (isWrapped ? unwrap(element, shape) : [readElement(element, shape)]),
    respond: output
      ? (result) =>
          writeElement(wsdl, output, isWrapped ? wrap(result, shapeOf(wsdl, output)) : result)
      : undefined,
  };
}

function rpcOperation(wsdl: Soap.WSDL, name: string, { input, output }: Declared): Mapping {
  const { definitions } = wsdl;
  const partsOf = ({ parts }: Node): Shape =>
    Object.fromEntries(
      Object.entries(parts ?? {}).map(([part, type]) => [
        part,
        typeof type === 'string' ? type : type.description(definitions),
      ]),
    );
  const shape = partsOf(input!);
  const answer = output && partsOf(output);
  const respond = (result: unknown, { uri }: XmlElement): string => {
    const parts = prepare(wrap(result, answer!), answer!);
    const content = wsdl.objectToXML(parts, '', '', '') as string;
    return `<rpc:${name}Response xmlns:rpc="${escapeXml(uri)}">${content}</rpc:${name}Response>`;
  };
  return {
    request: { name },
    argumentsIn: (element) => unwrap(element, shape),
    respond: answer ? respond : undefined,
  };
}

function faultWriter(wsdl: Soap.WSDL, { children = [] }: Declared): SoapOperation['detailOf'] {
  const elements = new Map<string, Node>();
  for (const { $name, $message } of children.filter(({ name }) => name === 'fault')) {
    const message = wsdl.definitions.messages[$message!.split(':').at(-1)!] as unknown as Node;
    message.postProcess(wsdl.definitions);
    if (message.element)
      elements.set($name, message.element).set(message.element.$name, message.element);
  }
  return (error) => {
    for (let type: unknown = error.constructor; type; type = Object.getPrototypeOf(type)) {
      const element = elements.get((type as { name: string }).name);
      if (!element) continue;
      const isText = typeof shapeOf(wsdl, element) === 'string';
      return writeElement(
        wsdl,
        element,
        isText ? error.message : { ...error, message: error.message },
      );
    }
    return undefined;
  };
}

function shapeOf(wsdl: Soap.WSDL, element: Node): Shape {
  const description = element.description(wsdl.definitions);
  return typeof description === 'object' ? (description[element.$name] ?? {}) : description;
}

function writeElement(wsdl: Soap.WSDL, element: Node, value: unknown): string {
  const { $name, targetNSAlias, targetNamespace } = element;
  const prepared = prepare(value, shapeOf(wsdl, element)) ?? {};
  return wsdl.objectToDocumentXML($name, prepared, targetNSAlias, targetNamespace, $name) as string;
}

function unwrap(element: XmlElement, shape: Shape): unknown[] {
  const values = new Map(Object.entries(readFields(element, shape)));
  return fieldsOf(shape).map(({ name }) => values.get(name));
}

/** A response of one element holds the result. One of several takes them from the result. */
function wrap(result: unknown, shape: Shape): unknown {
  if (typeof shape === 'string') return result;
  const [first, second] = fieldsOf(shape);
  if (second) return result;
  return first ? { [first.name]: result } : {};
}
