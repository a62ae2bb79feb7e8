import { checkOptions, DagwrightError, mapShape, rules, type Shape } from 'dagwright/core';
import { linearize, realsOf } from './linearize.js';
import { Real, select, use, type Operand } from './real.js';

/** The same records and arrays, with a Real for each number. */
type Reals<Value> = Value extends Operand ? Real : { -readonly [Key in keyof Value]: Reals<Value[Key]> };
type Operands<Value> = Value extends Operand ? Operand : { readonly [Key in keyof Value]: Operands<Value[Key]> };

export interface LoopOptions<State> {
  /** The most steps that a row takes: a plain number. */
  readonly limit: number;
  /** A row stops, with the state that it has, when this gives zero. Default: it goes on to the limit. */
  readonly while?: (state: Reals<State>, step: Real) => Operand;
  /** The state after a step. Steps count from 0. */
  readonly next: (state: Reals<State>, step: Real) => Operands<State>;
}

/** Single precision still counts this far. */
const HIGHEST_LIMIT = 2 ** 24;

const LOOP_RULES = {
  limit: {
    expected: `a plain whole number up to ${HIGHEST_LIMIT} (a Real goes in "while")`,
    accepts: (value: unknown): boolean => rules.count.accepts(value) && (value as number) <= HIGHEST_LIMIT,
  },
  while: rules.function,
  next: rules.function,
};

let depth = 0;

/**
 * A loop in a numeric task whose end depends on the row. It gives the last state, which is a Real, or records and arrays
 * of them. Its code does not grow with the limit.
 */
export function loop<const State>(first: State, options: NoInfer<LoopOptions<State>>): Reals<State> {
  checkOptions('loop()', options, LOOP_RULES);
  const { limit, while: goesOn = () => 1, next } = options;
  if (limit === undefined || next === undefined)
    throw new DagwrightError('INVALID_ARGUMENT', 'loop() needs both a "limit" and a "next" function.');
  const { shape, reals: initial } = realsOf(first, 'The first state of a loop');
  const stateOf = (reals: readonly Real[]): Reals<State> => mapShape(shape, (at) => reals[at]) as Reals<State>;
  const operands = [select(goesOn(stateOf(initial), use(0)), limit, 0), ...initial];

  const own = ++depth;
  try {
    const inputs = operands.map((_, column) => Object.assign(new Real('input', [], column), { depth: own }));
    const [step, ...states] = inputs;
    // In the order of a plain loop, so that `next` sees what `while` has left in a variable for this very state.
    use(goesOn(stateOf(states), step));
    const following = inOrderOf(shape, next(stateOf(states), step));
    const outputs = [use(goesOn(stateOf(following), step.add(1))), ...following];
    const columns = new Map(inputs.map((input, column) => [input, column]));
    // What does not depend on the state is computed once, outside.
    const body = linearize(outputs, (real) => {
      const isOutside = real.depth < own && real.operation !== 'constant';
      if (isOutside && !columns.has(real)) columns.set(real, operands.push(real) - 1);
      return columns.get(real);
    });
    const whole = Object.assign(new Real('loop', operands), {
      loop: { body, limit, states: states.length, replays: 0 },
    });
    return stateOf(states.map((_, at) => new Real('result', [whole], at + 1)));
  } finally {
    depth--;
  }
}

/** The Reals of a state, in the order of the first state's, whatever the order of its keys. */
function inOrderOf(first: Shape, state: unknown): Real[] {
  const { shape, reals } = realsOf(state, 'The next state of a loop');
  const match = (wanted: Shape, given: Shape | undefined): Real[] => {
    if (typeof wanted === 'number' && typeof given === 'number') return [reals[given]];
    const isAlike =
      typeof wanted === 'object' &&
      typeof given === 'object' &&
      Array.isArray(wanted) === Array.isArray(given) &&
      Object.keys(wanted).length === Object.keys(given).length;
    if (isAlike) return Object.entries(wanted).flatMap(([key, item]) => match(item, (given as never)[key]));
    throw new DagwrightError(
      'INVALID_ARGUMENT',
      'The "next" of a loop returned other fields or lengths than its first state has. Give both the same shape.',
    );
  };
  return match(first, shape);
}
