import type { Problems, Source } from '../problems.js';
import type { XmlElement } from '../xml/parse-xml.js';

const words = (text: string): Set<string> => new Set(text.trim().split(/\s+/));

/** These are for tools, or only repeat what the element around them says. */
const WITHOUT_EFFECT = words(`
  description display-name icon small-icon large-icon ejb-client-jar ejb-ref-type
  message-destination lifecycle-callback-class injection-target-class
`);

/** In the schema, and not in the model. */
const NOT_MODELLED = words(`
  interceptors interceptor-binding around-invoke around-timeout timer async-method init-method
  mapped-name lookup-name injection-target method-params post-construct pre-destroy data-source
  jms-connection-factory jms-destination mail-session connection-factory administered-object
`);

/** A resource reference is linked as a whole, so its details are not listed one by one. */
const RESOURCE_REFERENCE =
  /^(resource|resource-env|message-destination|service|persistence-\w+)-ref$/;

/** A slip in or around one of these could leave a method unguarded. */
const GUARDING = words(`
  ejb-jar assembly-descriptor method-permission exclude-list method method-params
  security-identity run-as
`);

/** Wherever these stray to, they guard nothing. */
const GUARDS = words('method-permission exclude-list security-identity run-as');

/** Lists what the readers passed over, and reports the elements that no version has there. */
export function unreadElements(
  parent: XmlElement,
  visited: ReadonlySet<XmlElement>,
  problems: Problems,
): Source[] {
  if (RESOURCE_REFERENCE.test(parent.name) || WITHOUT_EFFECT.has(parent.name)) return [];
  return parent.children.flatMap((child) => {
    if (visited.has(child)) return unreadElements(child, visited, problems);
    const at = { element: child.name, line: child.line };
    if (NOT_MODELLED.has(child.name)) return [at];
    if (!WITHOUT_EFFECT.has(child.name)) {
      const message = `<${parent.name}> has no such element, so it has no effect. Correct or remove it.`;
      const isError = GUARDING.has(parent.name) || holdsGuard(child);
      problems[isError ? 'error' : 'warn']('UNKNOWN_ELEMENT', at, message);
    }
    return [];
  });
}

function holdsGuard({ name, children }: XmlElement): boolean {
  return GUARDS.has(name) || children.some(holdsGuard);
}
