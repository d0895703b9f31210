import iconv from 'iconv-lite';
import { isAscii, isUtf8 } from 'node:buffer';
import { DescriptorError } from '../descriptor.error.js';
import { Problems } from '../problems.js';

/** How a file begins in each encoding: with a byte-order mark, or with an ASCII character. */
const SIGNATURES: readonly (readonly [RegExp, string])[] = [
  [/^(fffe|..00)0000/, 'utf-32le'],
  [/^0000(feff|00..)/, 'utf-32be'],
  [/^(fffe|..00)/, 'utf-16le'],
  [/^(feff|00..)/, 'utf-16be'],
  [/^efbbbf/, 'utf-8'],
];
const DECLARATION = /^\s*<\?xml[^>]*?encoding\s*=\s*["']\s*([^"']*?)\s*["']/i;
const UNICODE = /^(utf|ucs|unicode|(us-?)?ascii$)/i;
/** Editors write Windows-1252 under all of these names. */
const WESTERN = /^(iso[-_]?8859[-_]?1|latin-?1|(windows-?|cp)1252)$/i;

/** The ISO 2022 encodings use only ASCII bytes, and switch with this one. */
const ESCAPE = 0x1b;

/** Turns a file's bytes into text. What they show beats what the file declares. */
export function decode(bytes: Buffer, problems: Problems, given?: string): string {
  const { file } = problems;
  const start = bytes.toString('hex', 0, 4);
  if (start === '504b0304') {
    const reason = 'This is an archive. Unpack it, and give the path of META-INF/ejb-jar.xml.';
    throw new DescriptorError('DESCRIPTOR_NOT_EJB_JAR', reason, { file });
  }
  const marked = SIGNATURES.find(([signature]) => signature.test(start))?.[1];
  const encoding = marked ?? given ?? unmarkedEncoding(bytes);
  if (encoding === 'utf-8' && !given && !isUtf8(bytes)) return decodeMixed(bytes, problems);
  if (!iconv.encodingExists(encoding)) {
    const reason = `The encoding ${String(encoding)} is unknown. Save the file as UTF-8.`;
    throw new DescriptorError('DESCRIPTOR_ENCODING', reason, { file, line: 1 });
  }

  const text = iconv.decode(bytes, encoding);
  const broken = text.indexOf('\uFFFD');
  // An earlier conversion may have left real replacement characters in the file.
  if (broken >= 0 && !bytes.includes(iconv.encode(text, encoding, { addBOM: false }))) {
    const reason = `This line is not valid ${encoding}. Declare the file's real encoding.`;
    const line = text.slice(0, broken).split('\n').length;
    throw new DescriptorError('DESCRIPTOR_ENCODING', reason, { file, line });
  }
  return text;
}

function unmarkedEncoding(bytes: Buffer): string {
  if (isAscii(bytes) && !bytes.includes(ESCAPE)) return 'utf-8';
  const declared = DECLARATION.exec(bytes.toString('latin1', 0, 400))?.[1] || 'utf-8';
  if (UNICODE.test(declared)) return 'utf-8';
  if (!WESTERN.test(declared)) return declared;
  // Western text is next to never valid UTF-8 by chance: an editor has converted the file.
  return isUtf8(bytes) ? 'utf-8' : 'windows-1252';
}

/** For a file that says UTF-8 and was saved in a code page, or has a piece of one pasted in. */
function decodeMixed(bytes: Buffer, problems: Problems): string {
  const raw = bytes.toString('latin1');
  let first: number | undefined;
  const text = raw.replace(/[\x80-\xff]+/g, (run, offset: number) => {
    const piece = Buffer.from(run, 'latin1');
    if (isUtf8(piece)) return piece.toString();
    first ??= offset;
    return iconv.decode(piece, 'windows-1252');
  });
  problems.warn(
    'ENCODING_GUESSED',
    { element: 'ejb-jar', line: raw.slice(0, first).split('\n').length },
    'This line is not valid UTF-8. All such text was read as Windows-1252; if that is wrong, ' +
      "declare the file's real encoding.",
  );
  return text;
}

/** Decodes a text file that declares no encoding, such as a Java source, and evens its line ends. */
export function decodeText(bytes: Buffer, file: string): string {
  return decode(bytes, new Problems(file)).replace(/\r\n?/g, '\n');
}
