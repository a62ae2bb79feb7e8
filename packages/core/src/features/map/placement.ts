/*
 * A part that names no device is offered to all, and the fastest takes most of its rows. But beside a part that does name
 * one, it may be quicker to join that part's kernel than to move values between two. That is decided here.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import { suggest } from '../../base/suggest.js';
import type { GraphView } from '../../graph/graph-view.js';
import type { Device, DeviceSpeed, Job } from '../../plugins/device.js';
import { callsOf, cut, deviceOf, isNumeric, type KernelPart, type Part } from './cut.js';

/** Measuring takes about a second, so it waits until a job has had as much work: so many operations. */
const WORTH_MEASURING = 1e10;
/** What moving a row between kernels is worth, in operations. */
const ROW_OPERATIONS = 50;

type Measure = (device: Device) => Promise<DeviceSpeed | undefined>;

/** How one job is cut, for the devices that its precision admits. */
export class Placement {
  /** The nodes that it calls. */
  readonly calls: Int32Array;
  readonly #job: Job;
  readonly #devices: readonly Device[];
  readonly #measure: Measure;
  #first: Promise<Part[] | undefined> | undefined;
  #measured: Promise<Part[]> | undefined;
  #work = 0;

  constructor(job: Job, devices: readonly Device[], measure: Measure) {
    this.#job = job;
    this.#devices = devices;
    this.#measure = measure;
    this.calls = callsOf(job);
  }

  /** Throws unless every device that a node names is admitted. */
  check(all: readonly Device[]): void {
    const { graph } = this.#job;
    for (const node of this.calls) {
      const device = deviceOf(graph, node);
      if (device === undefined || this.#devices.some(({ name }) => name === device)) continue;
      const names = all.map(({ name }) => name);
      const remedy = names.includes(device)
        ? "which has only single precision. Pass { precision: 'f32' }."
        : `but there is only ${names.map(quote).join(', ')}.${suggest(device, names) || ' Add it to "devices".'}`;
      throw new DagwrightError(
        'UNSUPPORTED',
        `Node ${quote(graph.id(node))} is for the device ${quote(device)}, ${remedy}`,
      );
    }
  }

  /** For a call with so many rows. Undefined if the job is one kernel, for any device. */
  async parts(rows: number): Promise<Part[] | undefined> {
    const parts = await (this.#first ??= this.#cut());
    const kernels = parts?.filter((part) => part.graph !== undefined) ?? [];
    if (new Set(kernels.map(({ device }) => device === undefined)).size < 2) return parts;
    this.#work += rows * (ROW_OPERATIONS + effortOf(this.#job.graph, this.calls));
    return this.#work < WORTH_MEASURING ? parts : (this.#measured ??= this.#join(kernels));
  }

  async #cut(): Promise<Part[] | undefined> {
    const { graph } = this.#job;
    const calls = this.calls;
    if (calls.every((node) => deviceOf(graph, node) === undefined))
      return calls.every((node) => isNumeric(graph, node)) || (await this.#isTaken())
        ? undefined
        : cut(this.#job, new Map());
    const [{ name }] = this.#devices;
    const isOnly = this.#devices.every((device) => device.name === name);
    return cut(this.#job, new Map(isOnly ? Array.from(calls, (node) => [node, name]) : []));
  }

  /** A device of the user's may take nodes that are not numeric. */
  async #isTaken(): Promise<boolean> {
    const refusals = await Promise.allSettled(this.#devices.map(async (device) => device.refusal(this.#job)));
    return refusals.some((refusal) => refusal.status === 'fulfilled' && refusal.value === undefined);
  }

  async #join(kernels: readonly KernelPart[]): Promise<Part[]> {
    const speeds: [string, DeviceSpeed][] = [];
    for (const device of this.#devices) {
      const speed = await this.#measure(device);
      if (speed !== undefined) speeds.push([device.name, speed]);
    }
    const chosen = new Map<number, string>();
    for (const part of kernels.filter(({ device }) => device === undefined)) {
      const times = speeds.map(([name, speed]) => ({
        name,
        ...secondsOn(this.#job.graph, part, name, speed, kernels),
      }));
      const best = times.reduce((a, b) => (b.seconds < a.seconds ? b : a), {
        name: '',
        seconds: Infinity,
        joins: false,
      });
      if (best.joins) for (const node of part.nodes) chosen.set(node, best.name);
    }
    return cut(this.#job, chosen);
  }
}

/** What a row of the part adds on one device. A value between it and another part there need not move at all. */
function secondsOn(
  view: GraphView,
  part: KernelPart,
  device: string,
  { operations, upload, download }: DeviceSpeed,
  kernels: readonly KernelPart[],
): { seconds: number; joins: boolean } {
  const neighbours = kernels.filter((other) => other.device === device);
  const bytesOf = (nodes: readonly number[]): number =>
    nodes.reduce((sum, node) => sum + (view.valueSize(node) || 8), 0);
  const unmoved = bytesOf([
    ...part.inputs.filter((node) => neighbours.some(({ outputs }) => outputs.includes(node))),
    ...part.outputs.filter((node) => neighbours.some(({ inputs }) => inputs.includes(node))),
  ]);
  const alone =
    effortOf(view, part.nodes) / operations + bytesOf(part.inputs) / upload + bytesOf(part.outputs) / download;
  return { seconds: alone - unmoved / upload - unmoved / download, joins: unmoved > 0 };
}

function effortOf(view: GraphView, nodes: Iterable<number>): number {
  let effort = 0;
  for (const node of nodes) effort += view.effort(node);
  return effort;
}
