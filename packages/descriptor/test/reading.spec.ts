import { describe, expect, it } from '@jest/globals';
import { DescriptorError, parseDescriptor, readDescriptor } from '@nest-beans/descriptor';
import { describeWith } from '@test-support';
import iconv from 'iconv-lite';
import { mkdtempSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { allow, attribute, ejbJar, envEntry, session, tag, tags } from './support/xml.js';

const SAMPLE = new URL('./support/library.xml', import.meta.url);
const clean = readFileSync(SAMPLE, 'utf8');
const declaring = (encoding) => clean.replace('UTF-8', encoding);

function refusal(read) {
  try {
    read();
  } catch (error) {
    expect(error).toBeInstanceOf(DescriptorError);
    return error;
  }
  throw new Error('The file was accepted.');
}
const refusalOf = (content) => refusal(() => parseDescriptor(content));

describe('the model', () => {
  it('holds the beans, relations and rules of a file, each with its line', () => {
    const { model, problems } = readDescriptor(SAMPLE);
    expect(problems).toEqual([]);
    expect(model).toMatchObject({
      version: '2.0',
      displayName: 'Bibliothèque',
      roles: ['bibliothécaire'],
      beans: [
        {
          kind: 'stateless',
          name: 'library/Desk',
          line: 6,
          description: 'Lends books & takes them back.',
          runAs: 'bibliothécaire',
          envEntries: [{ value: 0.25 }, { value: 'Pénalité en €' }],
          beanRefs: [{ name: 'ejb/Book', link: 'Book' }],
          roleRefs: [{ name: 'staff', link: 'bibliothécaire' }],
        },
        {
          kind: 'cmp',
          cmpVersion: '2.x',
          reentrant: false,
          keyField: 'isbn',
          fields: [{ name: 'isbn' }, { name: 'pages' }],
          queries: [{ name: 'findShort', params: ['int'], ql: expect.stringContaining('< ?1') }],
        },
      ],
      relations: [
        {
          roles: [
            { multiplicity: 'One', field: 'volumes', cascadeDelete: false },
            { multiplicity: 'Many', field: undefined, cascadeDelete: true },
          ],
        },
      ],
      containerTransactions: [{ attribute: 'RequiresNew', methods: [{ name: 'lend' }] }],
      excludeList: [{ bean: 'library/Desk', name: 'burn' }],
    });
  });

  it('reads a listener alike from the elements of 2.0 and the properties of 2.1', () => {
    const property = ([name, value]) =>
      tag(
        'activation-config-property',
        tags({
          'activation-config-property-name': name,
          'activation-config-property-value': value,
        }),
      );
    const { beans } = parseDescriptor(
      ejbJar([
        tag(
          'message-driven',
          tags({
            'ejb-name': 'Old',
            'message-selector': 'a = 1',
            'acknowledge-mode': 'Auto-acknowledge',
          }),
          tag(
            'message-driven-destination',
            tags({ 'destination-type': 'javax.jms.Topic', 'subscription-durability': 'Durable' }),
          ),
        ),
        tag(
          'message-driven',
          tag('ejb-name', 'New'),
          tag(
            'activation-config',
            ...Object.entries({
              messageSelector: 'a = 1',
              acknowledgeMode: 'AUTO_ACKNOWLEDGE',
              DestinationType: 'jakarta.jms.Topic',
              subscriptionDurability: 'durable',
              maxSession: '3',
            }).map(property),
          ),
        ),
      ]),
    ).model;
    const shared = {
      destinationType: 'topic',
      durable: true,
      selector: 'a = 1',
      acknowledgeMode: 'Auto-acknowledge',
    };
    expect(beans).toMatchObject([
      shared,
      { ...shared, otherProperties: [{ name: 'maxSession', value: '3' }] },
    ]);
  });

  it.each([
    ['Integer', ' +42 ', 42],
    ['Long', '9007199254740993', 9007199254740993n],
    ['Float', '1.5f', 1.5],
    ['Double', '1e3', 1000],
    ['Boolean', 'TRUE', true],
    ['Character', 'D', 'D'],
    ['String', '007', '007'],
    ['String', '', ''],
    ['Integer', '', undefined],
    ['Integer', undefined, undefined],
  ])('converts the %s entry %j', (type, text, value) => {
    const { model, problems } = parseDescriptor(
      ejbJar([session('A', 'Stateless', envEntry('x', type, text))]),
    );
    expect([model.beans[0].envEntries[0].value, problems]).toEqual([value, []]);
  });

  it.each([
    ['Byte', '128'],
    ['Integer', '1,000'],
    ['Integer', '1.5'],
    ['Double', '0,25'],
  ])('reports the %s entry %j with its line, and gives it no value', (type, text) => {
    const { beans, errors } = parseDescriptor(
      ejbJar([session('A', 'Stateless', envEntry('x', type, text))]),
    );
    expect(beans.A.env).toBeUndefined();
    expect(errors).toEqual([
      expect.stringContaining(
        `ejb-jar.xml:9 <env-entry-value>: "${text}" is not a java.lang.${type}`,
      ),
    ]);
  });

  it.each([
    [attribute('Requierd', 'A.*'), 'INVALID_VALUE', 'trans-attribute'],
    [allow('clerk', 'B.*'), 'UNKNOWN_BEAN', 'method'],
    [allow('clerk', 'Remot:A.pay'), 'INVALID_VALUE', 'method-intf'],
    [allow('clerk', 'A.pay*'), 'INVALID_VALUE', 'method'],
    [allow('', 'A.pay'), 'MISSING_ELEMENT', 'method-permission'],
    [
      allow('clerk', 'A.pay').replaceAll('permission', 'permision'),
      'UNKNOWN_ELEMENT',
      'method-permision',
    ],
  ])('reports an invalid rule as an error and reads the rest (%#)', (rule, code, element) => {
    const { problems, model } = parseDescriptor(ejbJar([session('A', 'Stateless')], [rule]));
    expect(problems).toMatchObject([{ severity: 'error', code, element }]);
    expect(model.beans).toHaveLength(1);
  });

  it.each([
    ['a permission among the beans', [allow('clerk', 'A.*')]],
    ['a permission inside a bean', [session('A', 'Stateless', allow('clerk', 'A.*'))]],
    ['all rules among the beans', [tag('assembly-descriptor', tag('exclude-list'))]],
    ['a misspelt identity', [session('A', 'Stateless', tag('security-id', tag('run-as')))]],
  ])('reports %s as an error, since it would guard nothing', (_, beans) => {
    expect(parseDescriptor(ejbJar(beans)).problems).toMatchObject([
      { severity: 'error', code: 'UNKNOWN_ELEMENT' },
    ]);
  });

  it('reports an activation property that is given two values', () => {
    const selector = (value) =>
      tag(
        'activation-config-property',
        tag('activation-config-property-name', 'messageSelector'),
        tag('activation-config-property-value', value),
      );
    const config = tag('activation-config', ...['a = 1', 'a = 1', 'a = 2'].map(selector));
    const { problems } = parseDescriptor(
      ejbJar([tag('message-driven', tag('ejb-name', 'A'), config)]),
    );
    expect(problems).toMatchObject([{ severity: 'error', code: 'DUPLICATE_NAME', line: 12 }]);
  });

  it('lists the elements that it has no place for', () => {
    const { model } = parseDescriptor(
      ejbJar([session('A', 'Stateless', tag('around-invoke'))], [tag('interceptor-binding')]),
    );
    expect(model.unread.map(({ element }) => element)).toEqual([
      'around-invoke',
      'interceptor-binding',
    ]);
  });
});

describe('a file as people save it', () => {
  const outcome = (descriptor) => ({
    model: descriptor.model,
    beans: descriptor.beans,
    errors: descriptor.errors,
  });
  const encoded = (text, encoding, addBOM = false) => iconv.encode(text, encoding, { addBOM });

  it.each(
    Object.entries({
      'a byte-order mark': encoded(clean, 'utf-8', true),
      'a byte-order mark in a string': `\uFEFF${clean}`,
      'UTF-16': encoded(declaring('UTF-16'), 'utf-16le', true),
      'UTF-16 that still declares UTF-8': encoded(clean, 'utf-16be', true),
      'UTF-16 without a mark': encoded(declaring('UTF-16'), 'utf-16le'),
      'UTF-16 that holds a replacement character': encoded(
        `${clean}<!-- \uFFFD -->`,
        'utf-16le',
        true,
      ),
      'UTF-32': encoded(clean, 'utf-32le', true),
      'UTF-8 that still declares UTF-16': Buffer.from(declaring('UTF-16')),
      'UTF-8 that still declares Latin-1': Buffer.from(declaring('ISO-8859-1')),
      'Windows-1252 declared as Latin-1': encoded(declaring('ISO-8859-1'), 'windows-1252'),
      'ISO-8859-15': encoded(declaring('ISO-8859-15'), 'iso-8859-15'),
      'a broken DOCTYPE URL': clean.replace(/"http[^"]*\.dtd"/, '"C:\\no such\\file.dtd"'),
      CRLF: clean.replaceAll('\n', '\r\n'),
      CR: clean.replaceAll('\n', '\r'),
      'an end-of-file character': `${clean}\x1a`,
      'space before the declaration': `  ${clean}`,
      'namespace prefixes': clean
        .replace(/<(\/?)(?=[a-z])/g, '<$1j:')
        .replace('<j:ejb-jar', '$& xmlns:j="urn:j2ee"'),
      'padded values': clean.replace(/>([^<\n]+)<\//g, '> \t$1\u00a0</'),
      'other spellings': clean.replace('RequiresNew', 'REQUIRES_NEW').replace('>One<', '>one<'),
      'comments and CDATA in a value': clean.replace('>isbn<', '>is<!-- x --><![CDATA[bn]]><'),
      'entities of its own': clean
        .replaceAll('>bibliothécaire<', '>&role;<')
        .replace('<cmp-field><field-name>pages</field-name></cmp-field>', '&pages;&none;')
        .replace(
          '.dtd">',
          `.dtd" [<!-- it's --><!ENTITY role "biblioth&#233;caire"><!ENTITY none ""><!ENTITY unused SYSTEM "x.xml"><!ENTITY pages '<cmp-field><field-name>pages</field-name></cmp-field>'>]>`,
        ),
    }),
  )('reads the same with %s', (_, content) => {
    const descriptor = parseDescriptor(content);
    expect(outcome(descriptor)).toEqual(outcome(parseDescriptor(clean)));
    expect(descriptor.warnings).toEqual([]);
  });

  it('says so when it takes an undeclared code page for Windows-1252, unless it is told which', () => {
    const guessed = parseDescriptor(encoded(clean, 'windows-1252'));
    expect(outcome(guessed)).toEqual(outcome(parseDescriptor(clean)));
    expect(guessed.problems).toMatchObject([{ code: 'ENCODING_GUESSED', line: 4 }]);

    const told = parseDescriptor(encoded(clean, 'iso-8859-15'), { encoding: 'iso-8859-15' });
    expect([outcome(told), told.problems]).toEqual([outcome(guessed), []]);
  });

  it('keeps the rest of a UTF-8 file when one byte is not UTF-8', () => {
    const { model, problems } = parseDescriptor(
      Buffer.concat([Buffer.from(clean), Buffer.from('<!-- \xe9 -->', 'latin1')]),
    );
    expect(model).toEqual(parseDescriptor(clean).model);
    expect(problems).toMatchObject([{ code: 'ENCODING_GUESSED', line: clean.split('\n').length }]);
  });

  it('is read without the DTD that it names', () => {
    const folder = mkdtempSync(join(tmpdir(), 'descriptor-'));
    try {
      const dtd = join(folder, 'ejb-jar.dtd');
      writeFileSync(dtd, '<!ENTITY name "A">');
      const naming = (name) =>
        `<!DOCTYPE ejb-jar SYSTEM "${dtd}">${ejbJar([session(name, 'Stateless')])}`;
      expect(parseDescriptor(naming('A')).model.beans).toHaveLength(1);
      expect(refusalOf(naming('&name;'))).toMatchObject({ element: 'ejb-name', line: 4 });
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('reads a declared multi-byte code page', () => {
    const xml = `<?xml version="1.0" encoding="Shift_JIS"?>${ejbJar([session('銀行', 'Stateless')])}`;
    expect(parseDescriptor(encoded(xml, 'shift_jis')).model.beans[0].name).toBe('銀行');
  });
});

describe('a file that cannot be read', () => {
  it('names the file, line and element of a syntax error', () => {
    const error = refusal(() => parseDescriptor(clean.replace('&lt;', '<'), { file: 'a.xml' }));
    expect(error).toMatchObject({
      code: 'DESCRIPTOR_MALFORMED',
      file: 'a.xml',
      line: 57,
      element: 'ejb-ql',
    });
    expect(error.message).toMatch(/^a\.xml:57 <ejb-ql>: .*&lt; for </);
  });

  it.each([
    ['empty', '', 'DESCRIPTOR_MALFORMED'],
    ['cut short', clean.slice(0, 900), 'DESCRIPTOR_MALFORMED'],
    ['two descriptors', '<ejb-jar/><ejb-jar/>', 'DESCRIPTOR_MALFORMED'],
    ['another kind of descriptor', '<web-app/>', 'DESCRIPTOR_NOT_EJB_JAR'],
    ['an archive', Buffer.from('PK\x03\x04rest'), 'DESCRIPTOR_NOT_EJB_JAR'],
    ['in an unknown encoding', Buffer.from(declaring('klingon')), 'DESCRIPTOR_ENCODING'],
    [
      'not valid in its encoding',
      Buffer.from(declaring('Shift_JIS').replace('€', '\x81 '), 'latin1'),
      'DESCRIPTOR_ENCODING',
    ],
    ['using an undeclared entity', '<ejb-jar>&constructor;</ejb-jar>', 'DESCRIPTOR_MALFORMED'],
    ['nested 101 deep', `<ejb-jar>${'<a>'.repeat(100)}`, 'DESCRIPTOR_TOO_DEEP'],
  ])('is refused when it is %s', (_, content, code) => {
    expect(refusalOf(content).code).toBe(code);
  });

  it('is refused when it is missing, a folder or over 20 MB', () => {
    const folder = mkdtempSync(join(tmpdir(), 'descriptor-'));
    try {
      const file = join(folder, 'ejb-jar.xml');
      expect(refusal(() => readDescriptor(file)).message).toBe(`${file}: There is no such file.`);
      expect(refusal(() => readDescriptor(folder)).message).toContain('This is a folder');
      writeFileSync(file, clean);
      truncateSync(file, 20 * 1024 * 1024 + 1);
      expect(refusal(() => readDescriptor(file)).code).toBe('DESCRIPTOR_TOO_LARGE');
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  const withEntities = (declarations, use) =>
    `<!DOCTYPE ejb-jar [${declarations}]>\n<ejb-jar><description>${use}</description></ejb-jar>`;
  const multiplying = (seed) =>
    `<!ENTITY e0 "${seed}">` +
    Array.from({ length: 10 }, (_, i) => `<!ENTITY e${i + 1} "${`&e${i};`.repeat(10)}">`).join('');

  it.each([
    ['multiply', withEntities(multiplying('ha'), '&e10;')],
    ['multiply nothing', withEntities(multiplying(''), '&e10;')],
    ['repeat a long text', withEntities(`<!ENTITY a "${'x'.repeat(50_000)}">`, '&a;'.repeat(1000))],
    ['go in a circle', withEntities('<!ENTITY a "&b;"><!ENTITY b "x&a;">', '&a;')],
    ['are in another file', withEntities(`<!ENTITY a SYSTEM "${SAMPLE}">`, '&a;')],
  ])('is refused when its entities %s', (_, content) => {
    expect(refusalOf(content)).toMatchObject({
      code: 'DESCRIPTOR_ENTITY',
      line: 2,
      element: 'description',
    });
  });
});

describeWith(['CONFORMANCE_DIR'], 'real descriptors', () => {
  it('are all read, with the versions and counts of their index', () => {
    const folder = join(process.env.CONFORMANCE_DIR, 'descriptors');
    const index = JSON.parse(readFileSync(join(folder, 'index.json'), 'utf8'));
    const read = index.map(({ file }) => {
      const { model } = readDescriptor(join(folder, file));
      const count = (wanted) => model.beans.filter(({ kind }) => kind === wanted).length;
      const counts = {
        ...Object.fromEntries(
          ['stateless', 'stateful', 'singleton', 'cmp', 'bmp'].map((kind) => [kind, count(kind)]),
        ),
        messageDriven: count('message-driven'),
        relations: model.relations.length,
        queries: model.beans.flatMap(({ queries = [] }) => queries).length,
        methodPermissions: model.methodPermissions.length,
        containerTransactions: model.containerTransactions.length,
      };
      return { file, version: model.version ?? 'unknown', counts };
    });
    expect(read).toHaveLength(64);
    expect(read).toEqual(index.map(({ file, version, counts }) => ({ file, version, counts })));
  });
});
