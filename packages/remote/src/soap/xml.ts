import sax from 'sax';
import { FORBIDDEN_FIELDS } from '../wire/format.js';
import { malformed, SoapRefusal } from './fault.js';

/** An element, with its names resolved. */
export interface XmlElement {
  readonly uri: string;
  readonly name: string;
  readonly attributes: readonly Readonly<Record<'uri' | 'local' | 'value', string>>[];
  readonly children: XmlElement[];
  text: string;
}

/** The parser compares each attribute of a tag with all the others. */
const MAX_TAG_LENGTH = 16_384;
const CHUNK_LENGTH = 4096;
const NOT_XML = /[^\t\n\r\x20-\uD7FF\uE000-\uFFFD\u{10000}-\u{10FFFF}]/u;

/** XML's text, by its byte-order mark, or else the given charset, or else its declaration. */
export function decodeXml(bytes: Buffer, charset?: string): string {
  const start = bytes.toString('latin1', 0, 100);
  const marks = { '\xEF\xBB\xBF': 'utf-8', '\xFF\xFE': 'utf-16le', '\xFE\xFF': 'utf-16be' };
  const marked = Object.entries(marks).find(([mark]) => start.startsWith(mark))?.[1];
  const declared = /^<\?xml[^>]*encoding=["']([\w-]+)/.exec(start)?.[1];
  return new TextDecoder(marked ?? charset ?? declared ?? 'utf-8', { fatal: true }).decode(bytes);
}

/** Parses a stranger's XML. It knows no DTD, and no entities but XML's own five. */
export function parseXml(source: string, maxDepth: number): XmlElement {
  if (NOT_XML.test(source)) throw malformed('The request holds a character that XML forbids.');
  const xml = source.replace(/\r\n?/g, '\n');
  const document: XmlElement = { uri: '', name: '', attributes: [], children: [], text: '' };
  const open = [document];
  let tagStart: number | undefined;

  const parser = sax.parser(true, { xmlns: true, strictEntities: true } as sax.SAXOptions);
  parser.onerror = () => {
    throw malformed(`The request is not well-formed XML, at line ${parser.line + 1}.`);
  };
  parser.ondoctype = parser.onsgmldeclaration = () => {
    throw new SoapRefusal(
      'DTD_FORBIDDEN',
      'A SOAP message must not have a document type declaration.',
    );
  };
  parser.onopentagstart = () => void (tagStart = parser.position);
  parser.onopentag = (tag) => {
    tagStart = undefined;
    const element = elementOf(tag as sax.QualifiedTag);
    if (open.length > maxDepth)
      throw new SoapRefusal('TOO_DEEP', 'The request is nested too deeply.');
    open.at(-1)!.children.push(element);
    open.push(element);
  };
  parser.onclosetag = () => void open.pop();
  parser.ontext = parser.oncdata = (text) => void (open.at(-1)!.text += text);

  for (let at = 0; at < xml.length; at += CHUNK_LENGTH) {
    parser.write(xml.slice(at, at + CHUNK_LENGTH));
    if (parser.position - (tagStart ?? Infinity) > MAX_TAG_LENGTH) {
      throw new SoapRefusal('TOO_LARGE', `A tag is over ${MAX_TAG_LENGTH} characters long.`);
    }
  }
  parser.close();
  if (document.children.length !== 1) throw malformed('The request must have one root element.');
  return document.children[0]!;
}

/** Text as it must be written in an element or an attribute. Throws if XML cannot hold it. */
export function escapeXml(text: string): string {
  if (NOT_XML.test(text)) throw new TypeError('It holds a character that XML forbids.');
  return text.replace(/["&<>\r]/g, (char) => `&#${char.charCodeAt(0)};`);
}

/** Like {@link escapeXml}, for a message that must get through whatever it holds. */
export function escapeMessage(text: string): string {
  return escapeXml(text.replace(new RegExp(NOT_XML, 'gu'), '\uFFFD'));
}

function elementOf({ uri, local, attributes: byName }: sax.QualifiedTag): XmlElement {
  const attributes = Object.values(byName).filter(({ prefix }) => prefix !== 'xmlns');
  const forbidden = [local, ...attributes.map((attribute) => attribute.local)].find((name) =>
    FORBIDDEN_FIELDS.has(name),
  );
  if (forbidden) throw malformed(`The request must not name ${forbidden}.`);
  return { uri, name: local, attributes, children: [], text: '' };
}
