import { GROUP_ROWS } from 'dagwright/core';
import { WORK_GROUP, type Connection, type GpuProgram } from '../gpu/driver.js';
import { FLOAT_BYTES, Launcher } from './launcher.js';

export class WebGpuConnection implements Connection {
  limits!: Connection['limits'];
  readonly #requestAdapter: () => Promise<GPUAdapter | null>;
  #launcher: Launcher | undefined;

  private constructor(requestAdapter: () => Promise<GPUAdapter | null>) {
    this.#requestAdapter = requestAdapter;
  }

  static async open(requestAdapter: () => Promise<GPUAdapter | null>): Promise<Connection> {
    const connection = new WebGpuConnection(requestAdapter);
    await connection.#connect();
    return connection;
  }

  async build(code: string): Promise<GpuProgram> {
    const launcher = this.#launcher ?? (await this.#connect());
    const pipeline = await launcher.compile(code);
    return { run: (window) => launcher.run(pipeline, window) };
  }

  close(): void {
    this.#launcher?.close();
  }

  /** A device that is lost, as when its driver is reset, is replaced for the next kernel. */
  async #connect(): Promise<Launcher> {
    const device = await (await this.#requestAdapter())?.requestDevice();
    if (device === undefined) throw new Error('its adapter is gone');
    const { maxStorageBufferBindingSize, maxBufferSize, maxComputeWorkgroupsPerDimension } = device.limits;
    const bytes = Math.min(maxStorageBufferBindingSize, maxBufferSize);
    this.limits = {
      // A reduction takes a work group for each GROUP_ROWS numbers.
      numbers: Math.min(bytes / FLOAT_BYTES - 1, maxComputeWorkgroupsPerDimension * GROUP_ROWS),
      rows: maxComputeWorkgroupsPerDimension * WORK_GROUP,
    };
    try {
      this.#launcher = await Launcher.open(device);
    } catch (error) {
      device.destroy();
      throw error;
    }
    void device.lost.then(() => (this.#launcher = undefined));
    return this.#launcher;
  }
}
