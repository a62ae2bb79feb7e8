import { interpret, measureDevice, numericRefusal, trace } from 'dagwright/devices';

/** The simplest device that is right, as another package would write it. `compute` gives a row's numbers. */
export function interpreter(compute = interpret) {
  const device = {
    name: 'interpreter',
    precision: 'f64',
    refusal: numericRefusal,
    measure: () => measureDevice(device),
    async compile(job) {
      const program = await trace(job);
      return {
        result: program.result,
        run({ inputs, outputs, start, end }) {
          for (let row = start; row < end; row++) {
            const numbers = inputs.map((input) => (typeof input === 'number' ? input : input[row]));
            compute(program, numbers).forEach((value, column) => (outputs[column][row] = value));
          }
        },
      };
    },
  };
  return device;
}
