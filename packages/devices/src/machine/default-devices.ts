import type { Device } from 'dagwright/core';
import { js } from '../js/js.js';
import { wasm, wasmObstacle } from '../wasm/wasm.js';

/** What an engine uses unless it is given devices: `wasm()` where it can run, else `js()`. */
export function defaultDevices(): Device[] {
  return [defaultDevice(true)];
}

export function defaultDevice(hasAllCores: boolean): Device {
  return wasmObstacle() === undefined ? wasm(hasAllCores ? {} : { threads: 1 }) : js();
}
