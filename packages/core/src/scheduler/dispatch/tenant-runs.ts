import type { LimitSettings } from '../../resources/limit-settings.js';
import type { Claims } from '../claims/claims.js';
import type { UsageMeter } from '../claims/usage-meter.js';
import type { Commands } from '../commands/commands.js';
import type { Router } from '../routing/router.js';
import type { Run } from '../runs/run.js';
import { exceededLimit, lackOfTenantLimit } from '../workers/explain.js';
import type { TenantLimits } from '../workers/limits.js';
import type { WorkerRegistry } from '../workers/worker-registry.js';
import type { Recalls } from './recalls.js';
import type { Regions } from './regions/regions.js';

type Settings = ReadonlyMap<string, LimitSettings> | undefined;

interface Dependencies {
  readonly commands: Commands;
  readonly registry: WorkerRegistry;
  readonly claims: Claims;
  readonly meter: UsageMeter;
  readonly router: Router;
  readonly regions: Regions;
  readonly recalls: Recalls;
}

/** The runs of each tenant that has any. The limits that the latest brings are those of them all. */
export class TenantRuns {
  readonly #uses: Dependencies;
  readonly #tenants = new Map<string, { readonly runs: Set<Run>; settings: Settings }>();

  constructor(uses: Dependencies) {
    this.#uses = uses;
  }

  /** For a run with a tenant or a priority, before it has queues. */
  admit(run: Run): void {
    const { registry, commands, meter } = this.#uses;
    const { tenant, priority, program } = run;
    registry.hasHadPriorities ||= priority !== 0;
    registry.hasHadTenants ||= tenant !== undefined;
    if (commands.tracker?.reusesClaims === false) run.refusalKey = JSON.stringify([tenant, priority]);
    meter.update();
    if (tenant === undefined) return;
    const settings = run.settings.origin.tenantSettings.limits;
    let record = this.#tenants.get(tenant);
    if (record === undefined) this.#tenants.set(tenant, (record = { runs: new Set(), settings }));
    if (settings !== undefined) this.#resize((run.tenantLimits = registry.limits.hold(tenant, settings)), settings);
    if (!areEqual(record.settings, settings))
      for (const other of record.runs) this.#update(other, run.tenantLimits, settings);
    record.settings = settings;
    record.runs.add(run);
    if (settings === undefined) return;
    const [lack] = program.kinds.flatMap(({ need }) => lackOfTenantLimit(program.view, need, run.tenantLimits) ?? []);
    if (lack !== undefined) commands.faulted(run, lack);
  }

  dismiss(run: Run): void {
    const { runs } = this.#tenants.get(run.tenant!)!;
    if (runs.delete(run) && runs.size === 0) this.#tenants.delete(run.tenant!);
    if (run.tenantLimits !== undefined) this.#uses.registry.limits.release(run.tenantLimits);
  }

  #resize(limits: TenantLimits, settings: NonNullable<Settings>): void {
    const { recalls, claims } = this.#uses;
    for (const [name, limit] of limits) {
      const { amount } = settings.get(name)!;
      if (limit.amount === amount) continue;
      limit.setAmount(amount);
      if (limit.isOverdrawn) recalls.recallOverdrawn();
      claims.roomMade(limit, false);
    }
  }

  /** A run needs new queues if it has other limits now, or if some of its nodes have begun or ceased to fit under them. */
  #update(run: Run, limits: TenantLimits | undefined, settings: Settings): void {
    const { registry, regions, router } = this.#uses;
    const old = run.tenantLimits;
    const isSame = old?.size === limits?.size && [...(old ?? [])].every(([name, limit]) => limits!.get(name) === limit);
    const isBarred = (index: number): boolean =>
      run.usualQueues[index].workers === registry.nowhere || exceededLimit(run.kinds[index].need, limits) !== undefined;
    if (isSame && !run.kinds.some((_, index) => isBarred(index))) return;
    regions.dissolve(run);
    router.readmit(run, () => {
      run.tenantLimits = settings && registry.limits.hold(run.tenant!, settings);
      if (old !== undefined) registry.limits.release(old);
    });
  }
}

function areEqual(a: Settings, b: Settings): boolean {
  if (a === b || a?.size !== b?.size) return a === b;
  return [...a!].every(([name, { amount, per }]) => b!.get(name)?.amount === amount && b!.get(name)!.per === per);
}
