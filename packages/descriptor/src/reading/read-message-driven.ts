import type { BeanBase, MessageDrivenBean } from '../model/beans.js';
import type { Source } from '../problems.js';
import type { ElementReader } from './element-reader.js';

interface Property {
  readonly at: Source;
  readonly name: string;
  readonly value: ElementReader | undefined;
}

/** Reads what only a `<message-driven>` has, from the elements of 2.0 or the properties of 2.1. */
export function readMessageDriven(bean: ElementReader, base: BeanBase): MessageDrivenBean {
  const properties = readProperties(bean);
  const take = (name: string): ElementReader | undefined => {
    const property = properties.get(name.toLowerCase());
    properties.delete(name.toLowerCase());
    return property?.value;
  };
  const firstOf = (...sources: (ElementReader | undefined)[]): ElementReader | undefined =>
    sources.find((source) => source?.value);

  const legacy = bean.one('message-driven-destination');
  const type = firstOf(
    take('destinationType'),
    legacy?.one('destination-type'),
    bean.one('message-destination-type'),
  );
  const durability = firstOf(
    take('subscriptionDurability'),
    legacy?.one('subscription-durability'),
  )?.asChoice(['Durable', 'NonDurable']);
  return {
    ...base,
    kind: 'message-driven',
    messagingType: bean.text('messaging-type'),
    destinationType: /(queue|topic)$/.exec(type?.value.toLowerCase() ?? '')?.[0] as
      'queue' | 'topic' | undefined,
    destination: firstOf(
      bean.one('message-destination-link'),
      take('destinationLookup'),
      take('destination'),
      bean.one('mapped-name'),
    )?.value.replace(/^.*#/, ''),
    selector: firstOf(take('messageSelector'), bean.one('message-selector'))?.value,
    durable: durability && durability === 'Durable',
    subscriptionName: firstOf(take('subscriptionName'))?.value,
    acknowledgeMode: firstOf(take('acknowledgeMode'), bean.one('acknowledge-mode'))?.asChoice([
      'Auto-acknowledge',
      'Dups-ok-acknowledge',
    ]),
    otherProperties: [...properties.values()].map(({ at, name, value }) => ({
      ...at,
      name,
      value: value?.value ?? '',
    })),
  };
}

/** The activation properties, by their names in lower case. */
function readProperties(bean: ElementReader): Map<string, Property> {
  const properties = new Map<string, Property>();
  for (const config of bean.all('activation-config')) {
    for (const property of config.all('activation-config-property')) {
      const name = property.required('activation-config-property-name');
      const value = property.one('activation-config-property-value');
      const first = properties.get(name.toLowerCase());
      if (!first) properties.set(name.toLowerCase(), { at: property.at, name, value });
      else if (first.value?.value !== value?.value)
        bean.problems.error('DUPLICATE_NAME', property.at, `${name} already has another value.`);
    }
  }
  return properties;
}
