import type { BeanContainer } from '@nest-beans/core/internal';

/** Gives an application's providers names that hold across restarts and nodes. */
export class ProviderNames {
  private readonly names = new Map<object, string>();
  /** `undefined` where two providers share a name, which then stands for neither. */
  private readonly providers = new Map<string, object | undefined>();

  constructor(container: BeanContainer) {
    for (const { name, providers } of container.beans) {
      for (const provider of providers) this.add(provider, name);
    }
    for (const [provider, [token]] of container.providersOf<object>(Object)) {
      if (!this.names.has(provider) && !isPlainData(provider)) this.add(provider, nameOf(token));
    }
  }

  nameOf(provider: object): string | undefined {
    const name = this.names.get(provider);
    return name !== undefined && this.providers.get(name) ? name : undefined;
  }

  named(name: string): object {
    const provider = this.providers.get(name);
    if (provider) return provider;
    throw new Error(`it refers to ${name}, but no one provider has that name. Provide it again.`);
  }

  private add(provider: object, name: string): void {
    this.names.set(provider, name);
    this.providers.set(name, this.providers.has(name) ? undefined : provider);
  }
}

/** An object with no behaviour, such as a configuration, is saved as the data that it is. */
function isPlainData(value: object): boolean {
  if (Array.isArray(value)) return true;
  if (Object.getPrototypeOf(value) !== Object.prototype) return false;
  const properties = Object.values(Object.getOwnPropertyDescriptors(value));
  return properties.every((property) => typeof property.value !== 'function');
}

function nameOf(token: unknown): string {
  return typeof token === 'function' ? token.name : String(token);
}
