import type { RunInfo } from '../../plugins/run-info.js';
import type { LimitSettings } from '../../resources/limit-settings.js';

export interface TenantSettings {
  readonly weight: number;
  /** By the resource that each limits. */
  readonly limits: ReadonlyMap<string, LimitSettings> | undefined;
}

export const USUAL_TENANT: TenantSettings = { weight: 1, limits: undefined };

/** Whom a run is for, and how urgent it is. */
export interface RunOrigin extends RunInfo {
  readonly tenantSettings: TenantSettings;
  /** The name under which it is journalled. */
  readonly job?: string | undefined;
  /** Whether it answers its calls' questions, and so may start runs that they wait for. */
  readonly answers?: boolean;
}
