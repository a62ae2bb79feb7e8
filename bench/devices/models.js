import { Graph } from 'dagwright';
import { numeric } from 'dagwright/devices';
import { np } from './jax.js';

/** A graph of one numeric task, whose arguments are the inputs in their order. */
export function modelOf(run, inputs) {
  const graph = new Graph();
  const args = Object.keys(inputs).map((name) => graph.input(name));
  return { graph, first: args[0], node: graph.add(numeric({ name: 'model', run }), args) };
}

/** Every result must be near the first. */
export function agreeing(tolerance) {
  let first;
  return (result, name) => {
    const numbers = typeof result === 'number' ? [result] : result;
    first ??= numbers;
    for (let at = 0; at < first.length; at++) {
      const isNear = Math.abs(numbers[at] - first[at]) <= tolerance * (1 + Math.abs(first[at]));
      if (!isNear && !Object.is(numbers[at], first[at]))
        throw new Error(`${name} gave ${numbers[at]}, not ${first[at]}.`);
    }
  };
}

/** The squared error of a curve with one exp, and the same as a mean in jax-js. */
export const DECAY = {
  parameters: [2, -0.7, 0.1, 0.3],
  run: ([a, b, c, d], at, seen) => a.mul(b.mul(at).exp()).add(c.mul(at)).add(d).sub(seen).pow(2),
  inJax: ([a, b, c, d], at, seen) =>
    np
      .square(
        a
          .mul(np.exp(b.mul(at.ref)))
          .add(c.mul(at))
          .add(d)
          .sub(seen),
      )
      .mean(),
};
