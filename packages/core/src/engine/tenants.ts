import { checkOptions, rules, type Rule } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe, quote } from '../base/describe.js';
import { isThenable } from '../base/awaitable.js';
import { readLimits, type LimitOptions } from '../resources/limit-settings.js';
import { USUAL_TENANT, type TenantSettings } from '../scheduler/index.js';

export interface TenantOptions {
  /** Its share of whatever is scarce, beside other tenants. Default: 1. */
  readonly weight?: number | undefined;
  /** The most that its nodes hold at once, or start in a window, over all machines. Default: none. */
  readonly limit?: LimitOptions | undefined;
}

/** By name, or as a function of the name that is called for each run. */
export type TenantsOption = Readonly<Record<string, TenantOptions>> | ((name: string) => TenantOptions | undefined);

export const TENANTS_RULE: Rule = {
  expected: 'an object with options for each tenant, or a function of its name',
  accepts: (value) =>
    typeof value === 'function' || (rules.object.accepts(value) && !Array.isArray(value) && !(value instanceof Map)),
};

const TENANT_RULES: Record<keyof TenantOptions, Rule> = {
  weight: {
    expected: 'a number from 0.000001 to 1000000',
    accepts: (value) => typeof value === 'number' && value >= 1e-6 && value <= 1e6,
  },
  limit: rules.anything,
};

/** The way to a tenant's settings. Both this and that throw INVALID_ARGUMENT. */
export function tenantLookup(option: TenantsOption = {}): (name: string) => TenantSettings {
  if (typeof option === 'function') return (name) => readTenant(name, ask(option, name));
  const declared = new Map(Object.entries(option).map(([name, options]) => [name, readTenant(name, options)]));
  return (name) => declared.get(name) ?? USUAL_TENANT;
}

function ask(lookUp: (name: string) => TenantOptions | undefined, name: string): TenantOptions | undefined {
  const subject = `The engine's "tenants" function`;
  let options;
  try {
    options = lookUp(name) ?? undefined;
  } catch (cause) {
    throw new DagwrightError('INVALID_ARGUMENT', `${subject} threw for ${quote(name)}: ${describe(cause)}`, { cause });
  }
  if (!isThenable(options)) return options;
  options.then(undefined, () => undefined);
  const remedy = 'Look the tenant up before you start its run, and answer at once.';
  throw new DagwrightError('INVALID_ARGUMENT', `${subject} gave a promise for ${quote(name)}. ${remedy}`);
}

function readTenant(name: string, options: TenantOptions | undefined): TenantSettings {
  if (options === undefined) return USUAL_TENANT;
  checkOptions(`Tenant ${quote(name)}`, options, TENANT_RULES);
  const { weight = 1, limit } = options;
  const limits = limit === undefined ? undefined : readLimits(`The "limit" of tenant ${quote(name)}`, limit);
  return { weight, limits: limits?.size === 0 ? undefined : limits };
}
