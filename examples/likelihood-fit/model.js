// Events between 0 and 10: a Gaussian peak on a background that falls exponentially.
import { Graph } from 'dagwright';
import { gradient, numeric, random, range, real, select } from 'dagwright/devices';

const END = 10;

export const TRUTH = { share: 0.2, centre: 4, width: 0.5, slope: 0.3 };

const drawEvent = numeric({
  name: 'drawEvent',
  run({ share, centre, width, slope }, seed, i) {
    const [which, where] = [i.mul(2), i.mul(2).add(1)];
    const peak = random.normal(seed, where).mul(width).add(centre);
    const background = random.uniform(seed, where).mul(slope.mul(-END).expm1()).log1p().div(slope).neg();
    return select(random.uniform(seed, which).lt(share), peak, background);
  },
});

const negativeLogLikelihood = numeric({
  name: 'negativeLogLikelihood',
  run({ share, centre, width, slope }, x) {
    const scaled = (at) => real(at).sub(centre).div(width.mul(Math.SQRT2));
    // These depend on the parameters alone, so they are computed once for all rows.
    const peakArea = scaled(END)
      .erf()
      .sub(scaled(0).erf())
      .mul(width)
      .mul(Math.sqrt(Math.PI / 2));
    const backgroundArea = slope.mul(-END).expm1().div(slope).neg();
    const peak = scaled(x).pow(2).neg().exp().mul(share.div(peakArea));
    const background = slope.neg().mul(x).exp().mul(real(1).sub(share).div(backgroundArea));
    return peak.add(background).log().neg();
  },
});

export function drawEvents(engine, count, seed) {
  const graph = new Graph();
  const event = graph.add(drawEvent, [TRUTH, graph.input('seed'), graph.input('i')]);
  return engine.map(graph, event, { seed, i: range(count) });
}

/** A function from parameters to the loss over all events, its gradient, and its matrix of second derivatives. */
export function likelihoodOf(engine, x) {
  const graph = new Graph();
  const parameters = graph.input('parameters');
  const loss = graph.add(negativeLogLikelihood, [parameters, graph.input('x')]);
  const slope = gradient(graph, loss, parameters);
  const rows = Object.keys(TRUTH).map((name) => gradient(graph, graph.field(slope, name), parameters));
  return async (at) => {
    const totals = await engine.map(graph, [loss, slope, ...rows], { parameters: at, x }, { reduce: 'sum' });
    const [slopes, ...curvature] = totals.slice(1).map(Object.values);
    return { loss: totals[0], slopes, curvature };
  };
}
