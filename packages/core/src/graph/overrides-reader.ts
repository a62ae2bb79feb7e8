/*
 * A graph in which every node has options still has few different ones. So each cost is checked and copied once, and
 * nodes share it; and options that equal the last ones with that cost share their overrides too. Building a string to
 * look them up by would take longer than the rest of adding and running a node.
 */
import { checkOptions, rules } from '../base/check-options.js';
import { checkResources, type Resources } from '../resources/resources.js';
import type { Callee } from './expansion.js';
import { isControlOption, NODE_RULES, type NodeOptions, type NodeOverrides } from './node-options.js';
import { nameOf } from './node-table.js';

/** The costs that begin with the same names and amounts. */
class Branch {
  /** By the next name and its amount. */
  next: Map<string, Map<unknown, Branch>> | undefined = undefined;
  /** The cost that ends here. */
  cost: Resources | undefined = undefined;
  /** The overrides that were last made with it, and how many members they have. */
  latest: NodeOverrides | undefined = undefined;
  members = 0;
}

/** Checks the options of a graph's nodes, and keeps those that override something. */
export class OverridesReader {
  readonly #costs = new Branch();
  readonly #noCost = new Branch();

  read(callee: Callee, options: NodeOptions): NodeOverrides | undefined {
    const branch = isPlain(options) ? this.#find(options.cost) : undefined;
    if (branch?.latest !== undefined && repeats(options, branch)) return branch.latest;
    if (branch === undefined || !isValid(options))
      checkOptions(`Node ${nameOf(callee, options?.id)}`, options, NODE_RULES);
    const overrides: Record<string, unknown> = {};
    let owner = this.#noCost;
    let members = 0;
    for (const name of Object.keys(options) as (keyof NodeOptions)[]) {
      const value = options[name];
      if (name === 'id' || value === undefined || isControlOption(name)) continue;
      members++;
      if (name === 'cost') overrides.cost = (owner = branch ?? this.#add(callee, options)).cost;
      else if (name === 'collocate') overrides.collocate = String(options.collocate);
      else if (name === 'edgeSizes') overrides.edgeSizes = [...options.edgeSizes!];
      else overrides[name] = value;
    }
    if (members === 0) return undefined;
    owner.members = members;
    return (owner.latest = overrides);
  }

  /** Undefined for a cost that has not been checked yet. */
  #find(cost: Resources | undefined): Branch | undefined {
    if (cost === undefined) return this.#noCost;
    if (!isPlain(cost)) return undefined;
    let branch: Branch | undefined = this.#costs;
    for (const name in cost) {
      branch = branch.next?.get(name)?.get(cost[name]);
      if (branch === undefined || !Object.prototype.hasOwnProperty.call(cost, name)) return undefined;
    }
    return branch.cost === undefined ? undefined : branch;
  }

  #add(callee: Callee, { id, cost }: NodeOptions): Branch {
    const checked = checkResources(`The cost of node ${nameOf(callee, id)}`, cost!);
    let branch = this.#costs;
    for (const [name, amount] of Object.entries(checked)) {
      const byAmount = branch.next?.get(name) ?? new Map<unknown, Branch>();
      (branch.next ??= new Map()).set(name, byAmount);
      byAmount.set(amount, (branch = byAmount.get(amount) ?? new Branch()));
    }
    branch.cost ??= checked;
    return branch;
  }
}

/** Asking for its prototype is five times slower. What it inherits is looked for where its members are read. */
function isPlain(value: unknown): boolean {
  return typeof value === 'object' && value !== null && value.constructor === Object;
}

/** Whether the options are the branch's latest overrides, perhaps with an id. */
function repeats(options: NodeOptions, { latest, members }: Branch): boolean {
  let same = 0;
  for (const key in options) {
    const name = key as keyof NodeOptions;
    const value = options[name];
    if (value === undefined || !Object.prototype.hasOwnProperty.call(options, key)) return false;
    if (name === 'id' ? !rules.name.accepts(value) : name !== 'cost' && value !== (latest as NodeOptions)[name])
      return false;
    if (name !== 'id') same++;
  }
  return same === members;
}

function isValid(options: NodeOptions): boolean {
  for (const key in options) {
    const name = key as keyof NodeOptions;
    if (!Object.hasOwn(NODE_RULES, name) || !NODE_RULES[name].accepts(options[name])) return false;
  }
  return true;
}
