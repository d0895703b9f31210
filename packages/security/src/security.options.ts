import { is, type OptionRules } from '@nest-beans/core/internal';

/** Who somebody is, as the application's authentication knows them. */
export interface Identity {
  /** Unique: conversations belong to the name that created them. */
  readonly name: string;
  readonly roles?: readonly string[];
  /** Gives roles through {@link SecurityOptions.roleMapping}. */
  readonly groups?: readonly string[];
}

/** Who has a role, besides those whose identity lists it. */
export interface RoleMembers {
  readonly users?: readonly string[];
  readonly groups?: readonly string[];
}

/** Options of `SecurityModule`. */
export interface SecurityOptions {
  /** Declares the application's roles. Once any are declared, using another stops the boot. */
  readonly roles?: readonly string[];
  /** The deployer's mapping, by role. */
  readonly roleMapping?: Readonly<Record<string, RoleMembers>>;
  /** Denies every method of a decorated class that has no rule. Default `false`. */
  readonly denyByDefault?: boolean;
  /** Turns the `user` that a Passport strategy or a guard left into an identity. */
  identify?(user: unknown): Identity | undefined;
}

/** The token of the {@link SecurityOptions}. */
export const OPTIONS = Symbol('SecurityOptions');

/** What each of the module's options may be. */
export const MODULE_RULES: OptionRules<SecurityOptions> = {
  roles: is.names,
  roleMapping: is.object,
  denyByDefault: is.boolean,
  identify: is.function,
};

/** What an entry of `roleMapping` may be. */
export const MEMBER_RULES: OptionRules<RoleMembers> = { users: is.names, groups: is.names };
