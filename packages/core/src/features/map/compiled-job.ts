import { rules } from '../../base/check-options.js';
import { DagwrightError } from '../../base/dagwright-error.js';
import { describe, quote } from '../../base/describe.js';
import type { Device, Job, Kernel } from '../../plugins/device.js';
import { checkResources, type Resources } from '../../resources/resources.js';
import { KernelSpeed } from './kernel-speed.js';
import { columnsOf } from './shape.js';

/** A kernel, with its defaults filled in. */
export interface Compiled {
  readonly device: Device;
  readonly kernel: Kernel;
  readonly lanes: number;
  readonly cost: Resources;
  readonly speed: KernelSpeed;
}

/** The kernels of one job, each compiled on first use. They are closed only while no call uses them. */
export class CompiledJob {
  readonly #job: Job;
  readonly #kernels = new Map<Device, Promise<Compiled>>();
  readonly #open = new Set<Compiled>();
  readonly #failed = new Set<Compiled>();
  readonly #unwanted = new AbortController();
  #calls = 0;

  constructor(job: Job) {
    this.#job = job;
  }

  get idle(): boolean {
    return this.#calls === 0;
  }

  on(device: Device): Promise<Compiled> {
    let kernel = this.#kernels.get(device);
    if (kernel === undefined) this.#kernels.set(device, (kernel = this.#compile(device)));
    return kernel;
  }

  /** Forgets a kernel that failed, so that the next call compiles it afresh. */
  discard(compiled: Compiled): void {
    if (this.#failed.has(compiled)) return;
    this.#failed.add(compiled);
    this.#kernels.delete(compiled.device);
  }

  enter(): void {
    this.#calls++;
  }

  async leave(): Promise<void> {
    if (--this.#calls > 0) return;
    await this.#closeKernels(this.#unwanted.signal.aborted ? this.#open : this.#failed);
  }

  async close(): Promise<void> {
    this.#unwanted.abort();
    if (this.idle) await this.#closeKernels(this.#open);
  }

  async #compile(device: Device): Promise<Compiled> {
    const { signal } = this.#unwanted;
    // Lets `on` store this promise first, even if the device throws at once.
    await Promise.resolve();
    let refusal: string | undefined;
    try {
      refusal = await device.refusal(this.#job);
      if (refusal === undefined) {
        signal.throwIfAborted();
        const compiled = checkKernel(device, await device.compile(this.#job, signal));
        this.#open.add(compiled);
        if (signal.aborted && this.idle) await this.#closeKernels(this.#open);
        return compiled;
      }
    } catch (cause) {
      this.#kernels.delete(device);
      throw deviceError(device, cause);
    }
    throw new DagwrightError('UNSUPPORTED', `Device ${quote(device.name)} cannot take this graph. ${refusal}`);
  }

  async #closeKernels(kernels: ReadonlySet<Compiled>): Promise<void> {
    // A kernel that fails to close has no caller left to tell, and must not keep the others open.
    await Promise.allSettled(
      Array.from(kernels, async (compiled) => {
        this.#failed.delete(compiled);
        if (this.#open.delete(compiled)) await compiled.kernel.close?.();
      }),
    );
  }
}

export function deviceError(device: Device, cause: unknown): DagwrightError {
  if (cause instanceof DagwrightError) return cause;
  return new DagwrightError('DEVICE_FAILED', `Device ${quote(device.name)} failed: ${describe(cause)}`, { cause });
}

function checkKernel(device: Device, kernel: Kernel): Compiled {
  const fault = (what: string): DagwrightError =>
    new DagwrightError('PLUGIN_FAULT', `Device ${quote(device.name)} made a kernel ${what}. Try checkDevice() on it.`);
  if (typeof kernel?.run !== 'function' || kernel.result === undefined) throw fault('without "run" or "result"');
  const { lanes = 1, grain = 64, cost = { cpu: 1 } } = kernel;
  if (!rules.size.accepts(lanes) || !rules.size.accepts(grain)) {
    throw fault(`whose "lanes" and "grain" are not both ${rules.size.expected}`);
  }
  if (columnsOf(kernel.result).some((column, index) => column !== index)) {
    throw fault('whose "result" does not number its columns in order');
  }
  const checkedCost = checkResources(`The cost of a kernel of device ${quote(device.name)}`, cost);
  return { device, kernel, lanes, cost: checkedCost, speed: new KernelSpeed(grain) };
}
