import type { BeanBase, MessageDrivenBean } from '../model/beans.js';
import type { ElementReader } from './element-reader.js';

/** Reads what only a `<message-driven>` has, from the elements of 2.0 or the properties of 2.1. */
export function readMessageDriven(bean: ElementReader, base: BeanBase): MessageDrivenBean {
  const properties = new Map(
    bean
      .all('activation-config')
      .flatMap((config) => config.all('activation-config-property'))
      .map((property) => {
        const name = property.required('activation-config-property-name');
        const value = property.one('activation-config-property-value');
        return [name.toLowerCase(), { at: property.at, name, value }];
      }),
  );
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
