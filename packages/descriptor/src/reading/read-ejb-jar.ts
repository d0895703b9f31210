import { TRANSACTION_ATTRIBUTES } from '@nest-beans/core/internal';
import { DescriptorError } from '../descriptor.error.js';
import type { EjbJar, MethodPermission, Relation } from '../model/ejb-jar.js';
import type { Problems } from '../problems.js';
import type { XmlDocument, XmlElement } from '../xml/parse-xml.js';
import { checkNames } from './check-names.js';
import { ElementReader } from './element-reader.js';
import { readBeans } from './read-beans.js';
import { readPatterns } from './read-methods.js';
import { unreadElements } from './unread-elements.js';

/** Reads a parsed file into the model. What is invalid is reported, and the rest is still read. */
export function readEjbJar({ root, doctype }: XmlDocument, problems: Problems): EjbJar {
  const { file } = problems;
  if (root.name !== 'ejb-jar') {
    throw new DescriptorError(
      'DESCRIPTOR_NOT_EJB_JAR',
      'The root element is not <ejb-jar>. Give the path of META-INF/ejb-jar.xml.',
      { file, line: root.line, element: root.name },
    );
  }
  const visited = new Set<XmlElement>();
  const jar = new ElementReader(root, problems, visited);
  const version = root.attributes.version?.trim() || /JavaBeans\s+(\d\.\d)/.exec(doctype)?.[1];
  const assembly = (name: string): ElementReader[] =>
    jar.all('assembly-descriptor').flatMap((section) => section.all(name));

  const content = {
    file,
    version,
    metadataComplete: /^\s*(true|1)\s*$/i.test(root.attributes['metadata-complete'] ?? ''),
    displayName: jar.texts('module-name')[0] ?? jar.texts('display-name')[0],
    beans: jar.all('enterprise-beans').flatMap((section) => readBeans(section, version)),
    relations: jar
      .all('relationships')
      .flatMap((section) => section.all('ejb-relation').map(readRelation)),
    roles: [
      ...new Set(assembly('security-role').flatMap((role) => role.required('role-name') || [])),
    ],
    methodPermissions: assembly('method-permission').map(readPermission),
    excludeList: assembly('exclude-list').flatMap(readPatterns),
    containerTransactions: assembly('container-transaction').map((entry) => ({
      ...entry.at,
      attribute: entry.requiredChoice('trans-attribute', TRANSACTION_ATTRIBUTES),
      methods: readPatterns(entry),
    })),
    applicationExceptions: assembly('application-exception').map((entry) => ({
      ...entry.at,
      exceptionClass: entry.required('exception-class'),
      rollback: entry.flag('rollback'),
      inherited: entry.flag('inherited'),
    })),
  };
  const model = { ...content, unread: unreadElements(root, visited, problems) };
  checkNames(model, problems);
  return model;
}

function readRelation(relation: ElementReader): Relation {
  const roles = relation.all('ejb-relationship-role').map((role) => {
    const source = role.one('relationship-role-source');
    const field = role.one('cmr-field');
    return {
      ...role.at,
      name: role.text('ejb-relationship-role-name'),
      bean: (source ?? role).required('ejb-name'),
      multiplicity: role.requiredChoice('multiplicity', ['One', 'Many']),
      cascadeDelete: role.one('cascade-delete') !== undefined,
      field: field?.text('cmr-field-name'),
      fieldType: field?.text('cmr-field-type'),
    };
  });
  if (roles.length !== 2) {
    const message = `It needs two <ejb-relationship-role> elements, and has ${roles.length}.`;
    relation.problems.error('MISSING_ELEMENT', relation.at, message);
  }
  return { ...relation.at, name: relation.text('ejb-relation-name'), roles };
}

function readPermission(permission: ElementReader): MethodPermission {
  const { at, problems } = permission;
  const roles = permission.texts('role-name');
  const marker = permission.one('unchecked');
  // Its presence is what counts, but `<unchecked>false</unchecked>` must not open a method.
  const unchecked =
    marker !== undefined && (!marker.value || permission.flag('unchecked') === true);
  if (!unchecked && roles.length === 0) {
    problems.error('MISSING_ELEMENT', at, 'It needs a <role-name> or <unchecked/>.');
  }
  return { ...at, unchecked, roles, methods: readPatterns(permission) };
}
