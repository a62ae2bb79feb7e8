import { checkOptions, rules } from '../base/check-options.js';
import { DagwrightError } from '../base/dagwright-error.js';
import { describe } from '../base/describe.js';
import type { Node } from '../base/node.js';
import type { Argument, Arguments } from './arguments.js';
import { refuseCall, withBuilder, type Callee } from './expansion.js';
import { NODE_RULES, type AllNodeOptions, type NodeOptions, type ValueOptions } from './node-options.js';

/** What `graph.each` goes over: an iterable of items, a node that gives one, or an array that holds nodes. */
export type Items<Item> = Node<Iterable<Item>> | Iterable<Argument<Item>>;

export type Rest<Args extends unknown[]> = Args extends [unknown?, ...infer Others] ? Others : [];

type Options<Others extends unknown[], When, Fallback> = Omit<NodeOptions, 'collocate' | 'device' | 'edgeSizes'> &
  ValueOptions<When, Fallback> & {
    /** The arguments that follow the item in every call. */
    readonly with?: NoInfer<Arguments<Others>>;
  };

/** The options of `graph.each`, which are needed if a task has more than one parameter. */
export type EachNodeOptions<Others extends unknown[], When, Fallback> = [] extends Others
  ? [options?: Options<Others, When, Fallback>]
  : [options: Options<Others, When, Fallback> & { readonly with: unknown }];

export type AllEachOptions = AllNodeOptions & { readonly with?: readonly unknown[] };

const { collocate: _collocate, device: _device, edgeSizes: _edgeSizes, ...SHARED_RULES } = NODE_RULES;
const EACH_RULES = { ...SHARED_RULES, with: rules.array };

/** The expansion for a call of `graph.each`, with its arguments and options, and the options that go to each item. */
export function planEach(
  callee: Callee,
  items: unknown,
  options: AllEachOptions,
): { expansion: Callee; args: unknown[]; own: AllNodeOptions; ofItems: AllNodeOptions | undefined } {
  checkOptions('graph.each()', options, EACH_RULES);
  const { id, after, when, always, priority, with: rest = [], ...others } = options;
  const ofItems = Object.values(others).some((value) => value !== undefined) ? others : undefined;
  function each(): never {
    return refuseCall('each');
  }
  return {
    expansion: withBuilder(each, {
      build: each,
      isNamed: false,
      version: undefined,
      each: { callee, options: ofItems },
    }),
    args: [items, ...rest],
    own: { id, after, when, always, priority, transient: others.transient },
    ofItems,
  };
}

/** Throws INVALID_ARGUMENT for what is no iterable. A text is one, but is more likely a mistake. */
export function itemsOf(items: unknown): readonly unknown[] {
  if (isIterable(items)) return Array.isArray(items) ? items : Array.from(items);
  throw new DagwrightError(
    'INVALID_ARGUMENT',
    `The items for graph.each() are ${describe(items)}. Give an array or another iterable, or a node that has one.`,
  );
}

function isIterable(value: unknown): value is Iterable<unknown> {
  return typeof value === 'object' && value !== null && Symbol.iterator in value;
}
