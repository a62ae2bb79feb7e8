import { inSlices, type Device } from 'dagwright/core';
import { measureDevice } from '../machine/measure.js';
import { numericRefusal, traceJob } from '../numeric/trace-job.js';
import { kernelOf } from './kernel.js';

/** Generated JavaScript, in the calling thread. It needs nothing but `new Function`. */
export function js(): Device {
  const device: Device = {
    name: 'js',
    precision: 'f64',
    refusal: numericRefusal,
    compile: async (job) => inSlices(kernelOf(await traceJob(job), job.shared)),
    measure: () => measureDevice(device),
  };
  return device;
}
