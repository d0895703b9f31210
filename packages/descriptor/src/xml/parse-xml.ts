import sax from 'sax';
import { DescriptorError, type DescriptorErrorCode } from '../descriptor.error.js';
import { declareEntities } from './entities.js';

const MAX_DEPTH = 100;
/** More than 20 MB of real elements, and few enough to keep in memory. */
const MAX_ELEMENTS = 1_000_000;
const MAX_ENTITY_DEPTH = 20;
const ESCAPING = ' In text, write &amp; for & and &lt; for <.';

/** An element, without its namespace prefix. */
export interface XmlElement {
  readonly name: string;
  readonly line: number;
  readonly attributes: Readonly<Record<string, string | undefined>>;
  readonly children: XmlElement[];
  text: string;
}

/** A well-formed file. */
export interface XmlDocument {
  readonly doctype: string;
  readonly root: XmlElement;
}

/** Parses XML into a tree. The parser does no I/O, so nothing that the text names is fetched. */
export function parseXml(text: string, file: string): XmlDocument {
  const limits = { maxEntityCount: Infinity, maxEntityDepth: MAX_ENTITY_DEPTH };
  const parser = sax.parser(true, { position: true, ...{ unparsedEntities: true, ...limits } });
  const source = normalised(text);
  const open: XmlElement[] = [];
  let root: XmlElement | undefined;
  let doctype = '';
  let tagLine = 1;
  let elements = 0;

  const refuse = (code: DescriptorErrorCode, reason: string, line = parser.line + 1): never => {
    throw new DescriptorError(code, reason, { file, line, element: open.at(-1)?.name });
  };
  // The parser takes `a < b` for the start of markup, and would fail far from the cause or not at all.
  const refuseBareLessThan = (): void => {
    const start = parser.startTagPosition - 1;
    if (!/^<\s/.test(source.slice(start, start + 2))) return;
    const reason = `This is not well-formed XML: a < starts no tag.${ESCAPING}`;
    refuse('DESCRIPTOR_MALFORMED', reason, source.slice(0, start).split('\n').length);
  };
  parser.onprocessinginstruction = refuseBareLessThan;
  parser.onerror = ({ message }) => {
    refuseBareLessThan();
    const fault = message.split('\n')[0]!.replace(/\.$/, '');
    if (fault.includes('entity depth')) {
      refuse(
        'DESCRIPTOR_ENTITY',
        `Entities are nested over ${MAX_ENTITY_DEPTH} deep, or in a circle.`,
      );
    }
    refuse(
      'DESCRIPTOR_MALFORMED',
      `This is not well-formed XML: ${fault}.${hint(fault, open.at(-1))}`,
    );
  };
  parser.ondoctype = (declaration) => {
    doctype = declaration;
    declareEntities(declaration, parser.ENTITIES, (reason) => refuse('DESCRIPTOR_ENTITY', reason));
  };
  parser.onopentagstart = () => {
    // The parser has read one character past the name, which may have ended the line.
    tagLine = parser.column === 0 ? parser.line : parser.line + 1;
  };
  parser.onopentag = ({ name, attributes }) => {
    if (open.length === MAX_DEPTH) {
      refuse('DESCRIPTOR_TOO_DEEP', `Elements are nested over ${MAX_DEPTH} deep.`);
    }
    if (++elements > MAX_ELEMENTS)
      refuse('DESCRIPTOR_TOO_LARGE', 'The file has over a million elements.');
    if (root && open.length === 0) {
      refuse(
        'DESCRIPTOR_MALFORMED',
        `<${name}> follows the root element. Keep one descriptor in a file.`,
      );
    }
    const element: XmlElement = {
      name: name.slice(name.indexOf(':') + 1),
      line: tagLine,
      attributes: attributes as Record<string, string>,
      children: [],
      text: '',
    };
    open.at(-1)?.children.push(element);
    open.push(element);
    root ??= element;
  };
  parser.onclosetag = () => void open.pop();
  parser.ontext = parser.oncdata = (piece) => {
    const current = open.at(-1);
    if (current) current.text += piece;
  };

  parser.write(source);
  // Closing resets the parser's position, which a refusal needs.
  if (!root) return refuse('DESCRIPTOR_MALFORMED', 'The file holds no XML element.');
  parser.close();
  return { doctype, root };
}

/** One kind of line end, and none of the padding that DOS tools leave at the end of a file. */
function normalised(text: string): string {
  let end = text.length;
  while (end > 0 && '\x00\x1a'.includes(text[end - 1]!)) end--;
  return text.slice(0, end).replace(/\r\n?/g, '\n');
}

function hint(fault: string, inside: XmlElement | undefined): string {
  if (!inside) return '';
  if (/close tag|Unclosed/i.test(fault))
    return ` <${inside.name}> of line ${inside.line} is still open.`;
  return /entity|Unencoded|tag name/i.test(fault) ? ESCAPING : '';
}
