import type { Random } from '../environment/random.js';
import { findMisfit } from '../given/check-fit.js';
import { refuse, type Given } from '../given/read-given.js';
import { drawExpansions, drawOneSlot } from './draw-expansions.js';
import { drawMixed, type Feature } from './draw-mixed.js';
import {
  drawChain,
  drawNestedAnswers,
  drawNestedCrowd,
  drawRecursion,
  drawSometimesSynchronous,
} from './draw-nested.js';
import { drawServices, withGivenLimits } from './draw-services.js';
import { drawShares } from './draw-shares.js';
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
  | 'nested-answers'
  | 'services'
  | 'shares';

type Draw = (random: Random, given: Given) => Scenario;

const mixed =
  (...features: Feature[]): Draw =>
  (random, given) =>
    withGivenLimits(random, drawMixed(random, given, ...features), given);

/** Each with its share of a thousand seeds. A crowd costs as much as fifty other seeds, so crowds are rare. */
const FAMILIES: Record<SimulationFamily, readonly [share: number, draw: Draw]> = {
  basic: [175, mixed()],
  services: [100, drawServices],
  shares: [5, drawShares],
  expansions: [80, drawExpansions],
  'expansions-one-slot': [20, drawOneSlot],
  asks: [50, mixed('asks')],
  setups: [60, mixed('setups')],
  stores: [90, mixed('store')],
  optimizers: [40, mixed('optimizer')],
  admission: [25, mixed('admission')],
  crowd: [2, mixed('crowd')],
  nested: [160, mixed('nesting')],
  'nested-admission': [40, mixed('nesting', 'admission')],
  'nested-chain': [60, drawChain],
  'nested-crowd': [3, drawNestedCrowd],
  'nested-sometimes': [20, drawSometimesSynchronous],
  'nested-recursion': [30, drawRecursion],
  'nested-answers': [40, drawNestedAnswers],
};

export const FAMILY_NAMES = Object.keys(FAMILIES) as readonly SimulationFamily[];

const FOR_GIVEN_GRAPHS: readonly SimulationFamily[] = ['basic', 'services', 'stores', 'admission'];
const FOR_OTHER_GIVEN: readonly SimulationFamily[] = [
  ...FOR_GIVEN_GRAPHS,
  'asks',
  'setups',
  'optimizers',
  'nested',
  'nested-admission',
];

/** Those that were asked for, or by default all that can have what is given. The others make their own graphs or machines. */
export function familiesFor(given: Given, wanted?: readonly SimulationFamily[]): readonly SimulationFamily[] {
  const [part] = (['graphs', 'machines', 'tenants', 'limits'] as const).filter((name) => given[name] !== undefined);
  const possible = part === undefined ? FAMILY_NAMES : part === 'graphs' ? FOR_GIVEN_GRAPHS : FOR_OTHER_GIVEN;
  const other = wanted?.find((family) => !possible.includes(family));
  if (other === undefined) return wanted ?? possible;
  return refuse(`"${part}" and the family "${other}", which makes its own. Choose among ${possible.join(', ')}.`);
}

/** The choice takes one number, so a seed and a family stand for the same scenario whatever else was on offer. */
export function drawScenario(
  random: Random,
  families: readonly SimulationFamily[],
  given: Given = {},
): { readonly family: SimulationFamily; readonly scenario: Scenario } {
  const family = random.weighted(families, (name) => FAMILIES[name][0]);
  const scenario = FAMILIES[family][1](random, given);
  const misfit = given.graphs && findMisfit(scenario);
  return misfit === undefined ? { family, scenario } : refuse(misfit);
}
