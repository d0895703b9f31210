import { quoted } from '../remote.exceptions.js';
import { malformed } from './fault.js';
import { READERS, textOf } from './simple-types.js';
import { escapeXml, type XmlElement } from './xml.js';

/**
 * A type as the SOAP library describes it: a simple type's name, or its elements by name. Text with
 * attributes has its type under `$value`.
 */
export type Shape = string | { readonly [element: string]: Shape } | undefined;

/** One element of a complex type. */
export interface Field {
  readonly name: string;
  readonly repeats: boolean;
  readonly shape: Shape;
}

const XSI = 'http://www.w3.org/2001/XMLSchema-instance';
/** What the library puts among a type's elements for its own use. */
const NOT_ELEMENTS = ['targetNSAlias', 'targetNamespace'];

/** The elements of a type, in the schema's order. */
export function fieldsOf(shape: Shape): Field[] {
  return Object.entries(typeof shape === 'object' && shape ? shape : {})
    .filter(([key]) => !NOT_ELEMENTS.includes(key))
    .map(([key, of]) => ({ name: key.replace('[]', ''), repeats: key.endsWith('[]'), shape: of }));
}

/** The value of an element of a request. */
export function readElement(element: XmlElement, shape: Shape): unknown {
  const isNil = element.attributes.some(
    ({ uri, local, value }) => uri === XSI && local === 'nil' && ['true', '1'].includes(value),
  );
  if (isNil) return null;
  if (typeof shape !== 'object') return readText(element, shape);

  const content = shape.$value
    ? { $value: readText(element, shape.$value) }
    : readFields(element, shape);
  const own = element.attributes.filter(({ uri }) => uri === '');
  const attributes = Object.fromEntries(own.map(({ local, value }) => [local, value]));
  return own.length > 0 ? { ...content, attributes } : content;
}

/** The values of an element's children, by name. One that the schema lacks is refused. */
export function readFields(element: XmlElement, shape: Shape): Record<string, unknown> {
  if (element.text.trim() !== '') throw malformed(`${quoted(element.name)} must not hold text.`);
  const fields = new Map(fieldsOf(shape).map((field) => [field.name, field]));
  const values = new Map<string, unknown>();
  for (const { name, repeats } of fields.values()) if (repeats) values.set(name, []);

  for (const child of element.children) {
    const field = fields.get(child.name);
    if (!field || (!field.repeats && values.has(child.name))) {
      const what = field ? 'only one' : 'no';
      throw malformed(
        `${quoted(element.name)} has ${what} element ${quoted(child.name)} in the WSDL.`,
      );
    }
    const value = readElement(child, field.shape);
    if (field.repeats) (values.get(child.name) as unknown[]).push(value);
    else values.set(child.name, value);
  }
  return Object.fromEntries(values);
}

/**
 * A result in the form that the library writes. It keeps only what the schema declares, and text
 * is escaped here, because the library lets through whatever looks like a CDATA section.
 */
export function prepare(value: unknown, shape: Shape): unknown {
  if (value === undefined || value === null) return value;
  if (typeof shape !== 'object') return { $xml: escapeXml(textOf(value, builtInType(shape))) };

  const { attributes, $value = value } = value as { attributes?: object; $value?: unknown };
  const extra = attributes && { attributes: prepareAttributes(attributes) };
  if (shape.$value) return { ...extra, ...(prepare($value, shape.$value) as object) };
  if (typeof value !== 'object' || Array.isArray(value)) {
    throw new TypeError('It holds text or a list where the WSDL has an object.');
  }
  const entries = fieldsOf(shape).map(({ name, repeats, shape: of }): [string, unknown] => {
    const field = (value as Record<string, unknown>)[name];
    if (!repeats) return [name, prepare(field, of)];
    const members = field instanceof Set ? [...(field as Set<unknown>)] : [field ?? []].flat();
    return [name, members.map((member) => prepare(member, of))];
  });
  return { ...extra, ...Object.fromEntries(entries) };
}

function prepareAttributes(attributes: object): object {
  const entries = Object.entries(attributes).map(([name, value]) => {
    const text = textOf(value, undefined);
    escapeXml(text); // only to refuse what XML forbids: the library escapes attributes
    if (/^[A-Za-z][\w.-]*$/.test(name) && name !== 'xsi_type' && !text.startsWith('<![CDATA[')) {
      return [name, text];
    }
    throw new TypeError(`Its attribute ${quoted(name)} cannot be written.`);
  });
  return Object.fromEntries(entries) as object;
}

function readText({ name, text, children }: XmlElement, shape: Shape): unknown {
  if (children.length > 0) throw malformed(`${quoted(name)} must hold only text.`);
  const type = builtInType(shape);
  const read = READERS.get(type ?? '');
  const value = read ? read(text.trim()) : text;
  if (value === undefined) throw malformed(`${quoted(name)} must be of type ${type}.`);
  return value;
}

/** A derived type is described as `Name|xsd:base|facets`, an anonymous one without the name. */
function builtInType(shape: Shape): string | undefined {
  if (typeof shape !== 'string') return undefined;
  const parts = shape.split('|');
  return (parts.find((part) => part.includes(':')) ?? parts[0])?.split(':').at(-1);
}
