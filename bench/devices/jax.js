// jax-js 0.1 asks for a type that Node 20 lacks, though it does not use it here.
globalThis.Float16Array ??= class {};

export const jax = await import('@jax-js/jax');
await jax.init('wasm');
jax.defaultDevice('wasm');

export const { numpy: np } = jax;

let dtype = np.float64;

/** Moves jax-js to its `webgpu` back end, which has single precision, and looks for a browser's globals. */
export async function useWebGpu() {
  const { create, globals } = await import('webgpu');
  Object.assign(globalThis, globals);
  globalThis.navigator ??= { userAgent: 'Node.js' };
  globalThis.navigator.gpu = create([]);
  await jax.init('webgpu');
  jax.defaultDevice('webgpu');
  dtype = np.float32;
}

export const arrayOf = (value) =>
  np.array(dtype === np.float32 && value.length ? new Float32Array(value) : value, { dtype });

/**
 * The gradient of a loss by some numbers, compiled by `jit`. The columns are on the device before the timing starts.
 * `loss` takes the parameters and then the columns, and must use up each as jax-js demands.
 */
export function jaxGradient(loss, parameters, columns) {
  const data = columns.map(arrayOf);
  const slope = jax.jit(jax.grad(loss));
  return async () => {
    const slopes = slope(parameters.map(arrayOf), ...data.map((column) => column.ref));
    return Promise.all(slopes.map((value) => value.jsAsync()));
  };
}
