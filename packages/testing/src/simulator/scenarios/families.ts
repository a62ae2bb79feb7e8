import type { Random } from '../environment/random.js';
import { drawExpansions, drawOneSlot } from './draw-expansions.js';
import { drawMixed } from './draw-mixed.js';
import {
  drawChain,
  drawNestedAnswers,
  drawNestedCrowd,
  drawRecursion,
  drawSometimesSynchronous,
} from './draw-nested.js';
import type { Scenario } from './scenario.js';

/** A kind of scenario. */
export type SimulationFamily =
  | 'basic'
  | 'expansions'
  | 'expansions-one-slot'
  | 'asks'
  | 'setups'
  | 'stores'
  | 'optimizers'
  | 'admission'
  | 'crowd'
  | 'nested'
  | 'nested-admission'
  | 'nested-chain'
  | 'nested-crowd'
  | 'nested-sometimes'
  | 'nested-recursion'
  | 'nested-answers';

/** Each with its share of a thousand seeds. A crowd costs as much as fifty other seeds, so crowds are rare. */
const FAMILIES: Record<SimulationFamily, readonly [share: number, draw: (random: Random) => Scenario]> = {
  basic: [280, drawMixed],
  expansions: [80, drawExpansions],
  'expansions-one-slot': [20, drawOneSlot],
  asks: [50, (random) => drawMixed(random, 'asks')],
  setups: [60, (random) => drawMixed(random, 'setups')],
  stores: [90, (random) => drawMixed(random, 'store')],
  optimizers: [40, (random) => drawMixed(random, 'optimizer')],
  admission: [25, (random) => drawMixed(random, 'admission')],
  crowd: [2, (random) => drawMixed(random, 'crowd')],
  nested: [160, (random) => drawMixed(random, 'nesting')],
  'nested-admission': [40, (random) => drawMixed(random, 'nesting', 'admission')],
  'nested-chain': [60, drawChain],
  'nested-crowd': [3, drawNestedCrowd],
  'nested-sometimes': [20, drawSometimesSynchronous],
  'nested-recursion': [30, drawRecursion],
  'nested-answers': [40, drawNestedAnswers],
};

export const FAMILY_NAMES = Object.keys(FAMILIES) as readonly SimulationFamily[];

/** The choice takes one number, so a seed and a family stand for the same scenario whatever else was on offer. */
export function drawScenario(
  random: Random,
  families: readonly SimulationFamily[],
): { readonly family: SimulationFamily; readonly scenario: Scenario } {
  const family = random.weighted(families, (name) => FAMILIES[name][0]);
  return { family, scenario: FAMILIES[family][1](random) };
}
