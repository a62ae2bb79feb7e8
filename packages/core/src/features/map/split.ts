/*
 * Rows are not dealt out in advance. Each lane of each kernel takes a piece whenever it is free, sized from the speed
 * that the kernel has shown, so a fast device takes more, a device that compiles slowly joins late, and a failed piece
 * simply goes back. A lane holds its claim for a short time and then asks again, which lets other runs in, and lets a
 * faster kernel take the place of a slower one when both want the same resource.
 */
import { DagwrightError } from '../../base/dagwright-error.js';
import { quote } from '../../base/describe.js';
import type { TaskContext } from '../../graph/task.js';
import { isThenable } from '../../base/awaitable.js';
import type { Device, Piece, Shape } from '../../plugins/device.js';
import { amountOf, fits, formatResources, type Resources } from '../../resources/resources.js';
import { deviceError, type Compiled, type CompiledJob } from './compiled-job.js';
import { mapShape } from './shape.js';
import type { MapOptions } from './signature.js';
import type { OnePerTurn } from './one-per-turn.js';

const HOLD_MILLISECONDS = 50;

/** The machine on which rows are split. */
export interface Host {
  readonly capacity: Resources;
  /** Runs `work` in the calling thread while a claim for `cost` is held. */
  hold<T>(cost: Resources, signal: AbortSignal | undefined, work: (context: TaskContext) => Promise<T>): Promise<T>;
}

interface Lane {
  readonly compiled: Compiled;
  readonly index: number;
  readonly cost: Resources;
  state: 'idle' | 'waiting' | 'running';
}

interface Call {
  readonly job: CompiledJob;
  readonly columns: Piece['inputs'];
  readonly rows: number;
  readonly options: MapOptions;
}

/** One call of `engine.map`. */
export class Split {
  readonly #host: Host;
  readonly #onePerTurn: OnePerTurn;
  readonly #call: Call;
  readonly #over = new AbortController();
  readonly #workingLanes = new Set<Promise<void>>();
  readonly #errors = new Map<Device, DagwrightError>();
  /** The ranges of rows that no lane has. */
  readonly #open: { start: number; end: number }[];
  readonly #outputs: Float64Array[] = [];
  #result: { readonly shape: Shape; readonly device: Device; readonly value: unknown } | undefined;
  #lanes: Lane[] = [];
  #devices = 0;
  #done = 0;
  #resolve!: (result: unknown) => void;
  #reject!: (error: unknown) => void;

  constructor(host: Host, onePerTurn: OnePerTurn, call: Call) {
    this.#host = host;
    this.#onePerTurn = onePerTurn;
    this.#call = call;
    this.#open = call.rows > 0 ? [{ start: 0, end: call.rows }] : [];
  }

  run(devices: readonly Device[]): Promise<unknown> {
    this.#devices = devices.length;
    return new Promise((resolve, reject) => {
      this.#resolve = resolve;
      this.#reject = reject;
      for (const device of devices) {
        this.#call.job
          .on(device)
          .then((compiled) => this.#join(compiled))
          .catch((error: unknown) => this.#lose(device, error))
          .catch((error: unknown) => this.stop(error));
      }
    }).finally(() => this.#over.abort());
  }

  stop(error: unknown): void {
    this.#reject(error);
    this.#over.abort();
  }

  /** Resolves, after `run` has settled, when no piece runs and no claim is held. */
  async drained(): Promise<void> {
    await Promise.all(this.#workingLanes);
  }

  #join(compiled: Compiled): void {
    if (this.#over.signal.aborted) return;
    const { device, kernel } = compiled;
    const cost = this.#claimable(compiled);
    this.#result ??= { shape: kernel.result, device, value: this.#allocate(kernel.result) };
    if (device !== this.#result.device && JSON.stringify(kernel.result) !== JSON.stringify(this.#result.shape)) {
      throw new DagwrightError(
        'PLUGIN_FAULT',
        `Devices ${quote(this.#result.device.name)} and ${quote(device.name)} disagree on the shape of the result. ` +
          'Try checkDevice() on them.',
      );
    }
    for (let index = 0; index < compiled.lanes; index++) this.#lanes.push({ compiled, index, cost, state: 'idle' });
    this.#assign();
  }

  #allocate(shape: Shape): unknown {
    return mapShape(shape, (column) => (this.#outputs[column] = new Float64Array(this.#call.rows)));
  }

  /** A lane makes do with fewer cores than it would like, and claims no resource that the machine does not count. */
  #claimable({ device, cost }: Compiled): Resources {
    const { capacity } = this.#host;
    const counted = Object.keys(cost).filter((name) => cost[name] > 0 && Object.hasOwn(capacity, name));
    const lacking = counted.find((name) => capacity[name] === 0 || (name === 'memory' && cost[name] > capacity[name]));
    if (lacking === undefined) {
      return Object.fromEntries(counted.map((name) => [name, Math.min(cost[name], capacity[name])]));
    }
    throw new DagwrightError(
      'UNSATISFIABLE',
      `Device ${quote(device.name)} needs ${lacking}: ${cost[lacking]}, but this machine has ` +
        `${formatResources(capacity)}. Add it to "resources", or use another device.`,
    );
  }

  #lose(device: Device, cause: unknown): void {
    if (this.#over.signal.aborted || this.#errors.has(device)) return;
    const error = deviceError(device, cause);
    this.#errors.set(device, error);
    this.#lanes = this.#lanes.filter((lane) => lane.compiled.device !== device);
    this.#call.options.onDeviceError?.(error, device.name);
    if (this.#errors.size === this.#devices) this.stop(combine([...this.#errors.values()]));
  }

  /** Shares the machine out, to kernels of unknown speed first and then to the fastest, and sets idle lanes going. */
  #assign(): void {
    if (this.#over.signal.aborted) return;
    if (this.#done === this.#call.rows) return this.#resolve(this.#result?.value);
    const rank = ({ compiled: { speed } }: Lane): number => speed.rate || Number.MAX_VALUE;
    const busy = (lane: Lane): number => Number(lane.state !== 'idle');
    const chosen: Lane[] = [];
    for (const lane of this.#lanes.toSorted((a, b) => rank(b) - rank(a) || busy(b) - busy(a))) {
      if (!this.#helps(lane) || !this.#fitsBeside(lane, chosen)) continue;
      chosen.push(lane);
      if (busy(lane) || !this.#fitsBeside(lane, this.#lanes.filter(busy))) continue;
      lane.state = 'waiting';
      const working = this.#runLane(lane).finally(() => this.#workingLanes.delete(working));
      this.#workingLanes.add(working);
    }
  }

  #fitsBeside({ cost }: Lane, others: readonly Lane[]): boolean {
    const total = { ...cost };
    for (const other of others) for (const name of Object.keys(total)) total[name] += amountOf(other.cost, name);
    return fits(total, this.#host.capacity);
  }

  /** False when the lanes that are running would finish all the rows before this one had finished any. */
  #helps(lane: Lane): boolean {
    const { rate, latency } = lane.compiled.speed;
    return this.#remaining() > (rate === 0 ? 0 : latency * this.#rateBeside(lane));
  }

  #remaining(): number {
    return this.#open.reduce((rows, { start, end }) => rows + end - start, 0);
  }

  #rateBeside(lane: Lane): number {
    const running = this.#lanes.filter((other) => other !== lane && other.state === 'running');
    return running.reduce((rate, other) => rate + other.compiled.speed.rate, 0);
  }

  async #runLane(lane: Lane): Promise<void> {
    const { signal } = this.#over;
    try {
      // Wrapped, since the engine would report whatever `work` throws as the failure of a node.
      await this.#host.hold(lane.cost, signal, ({ units }) =>
        this.#runPieces(lane, units).catch((error: unknown) => this.stop(error)),
      );
    } catch (error) {
      this.stop(error);
    }
    lane.state = 'idle';
    this.#assign();
  }

  async #runPieces(lane: Lane, units: Piece['units']): Promise<void> {
    const { device, speed } = lane.compiled;
    const { columns: inputs, rows: total, options } = this.#call;
    const until = performance.now() + HOLD_MILLISECONDS;
    lane.state = 'running';
    do {
      await this.#onePerTurn.wait();
      if (this.#over.signal.aborted || this.#errors.has(device) || !this.#helps(lane)) return;
      if (inputs.some((column) => typeof column !== 'number' && column.length !== total)) throw columnChanged();

      const share = (this.#remaining() * speed.rate) / (speed.rate + this.#rateBeside(lane) || 1);
      const { start, end } = this.#take(speed.rowsFor(share));
      try {
        await runPiece(lane.compiled, { inputs, outputs: this.#outputs, start, end, lane: lane.index, units });
      } catch (error) {
        this.#open.push({ start, end });
        this.#call.job.discard(lane.compiled);
        return this.#lose(device, error);
      }
      this.#done += end - start;
      if (this.#over.signal.aborted) return;
      options.onProgress?.({ device: device.name, rows: end - start, done: this.#done, total });
    } while (this.#open.length > 0 && performance.now() < until);
  }

  #take(rows: number): { start: number; end: number } {
    const range = this.#open[this.#open.length - 1];
    const { start } = range;
    range.start = Math.min(start + rows, range.end);
    if (range.start === range.end) this.#open.pop();
    return { start, end: range.start };
  }
}

async function runPiece({ kernel, speed }: Compiled, piece: Piece): Promise<void> {
  const began = performance.now();
  const running = kernel.run(piece);
  const blocking = !isThenable(running);
  if (!blocking) await running;
  speed.observe(piece.end - piece.start, performance.now() - began, blocking);
}

function columnChanged(): DagwrightError {
  return new DagwrightError(
    'INVALID_ARGUMENT',
    'A column was resized or transferred while engine.map() read it. Leave columns alone until it has finished.',
  );
}

function combine(errors: readonly DagwrightError[]): DagwrightError {
  const messages = new Set(errors.map((error) => error.message));
  if (messages.size === 1) return errors[0];
  const code = errors.every((error) => error.code === errors[0].code) ? errors[0].code : 'DEVICE_FAILED';
  return new DagwrightError(code, `No device could compute this graph.\n${[...messages].join('\n')}`, {
    cause: new AggregateError(errors),
  });
}
