import { DagwrightError, describe, Graph, quote, rules } from 'dagwright/core';
import type { Awaitable, Optimizer, OptimizerContext } from 'dagwright/core';
import { globalMetric, Rewriter } from 'dagwright/optimizers';
import { fc } from '../arbitraries/fast-check.js';
import {
  buildRewritable,
  formulasOf,
  listNodes,
  RARE_SHAPES,
  rewritableShapes,
  type RewritableShape,
} from './rewritable-graph.js';
import { checkFactory, ensure, runContract, type ContractOptions } from './run-contract.js';

export interface OptimizerContractOptions extends ContractOptions {
  /** The steps within which it must reach its fixpoint on a graph of up to 16 nodes. Default: 20,000. */
  readonly steps?: number;
}

/** How many steps are looked at closely, which is all that an optimizer with no fixpoint takes. */
const WATCHED_STEPS = 12;

/**
 * Rejects with CONTRACT_BROKEN unless the optimizer makes the same choices for a graph whatever else it works on,
 * reaches the fixpoint that it says it has and stays there, and keeps every value and pin in what `rewrite` returns.
 */
export async function checkOptimizer(
  create: () => Awaitable<Optimizer>,
  options: OptimizerContractOptions = {},
): Promise<void> {
  checkFactory('checkOptimizer', create);
  const context = { estimator: globalMetric() };

  async function test(shapes: readonly RewritableShape[], doing: (activity: string) => void): Promise<void> {
    doing('Making the optimizer');
    const [optimizer, fresh] = [await create(), await create()];
    ensure(typeof optimizer?.step === 'function', `The optimizer is ${describe(optimizer)}, with no step().`);
    const walks = shapes.map((shape) => new Walk(optimizer, buildRewritable(shape), context));
    const alone = new Walk(fresh, buildRewritable(shapes.at(-1)!), context);

    doing('step() or atFixpoint()');
    for (let step = 1; step <= WATCHED_STEPS; step++) {
      for (const walk of [...walks, alone]) walk.watchStep();
      ensure(
        walks.at(-1)!.state() === alone.state(),
        `Two optimizers chose differently for one graph at step ${step}. Seed every random choice, and keep what ` +
          'lasts between steps in a WeakMap keyed by the rewriter.',
      );
    }
    if (optimizer.atFixpoint !== undefined) alone.finish(options.steps ?? 20_000);
    doing('rewrite()');
    if (optimizer.rewrite !== undefined) for (const shape of shapes) checkRewrite(optimizer, shape, context);
  }

  const cases = fc.array(rewritableShapes(), { minLength: 1, maxLength: 2 });
  const show = (shapes: readonly RewritableShape[]): string =>
    shapes.map((shape) => listNodes(buildRewritable(shape))).join('\n\n');
  const examples = RARE_SHAPES.map((shape) => [shape, shape]);
  await runContract({ name: 'checkOptimizer', cases, examples, test, show, rules: { steps: rules.size } }, options);
}

/** One optimizer on one rewriter. */
class Walk {
  readonly #optimizer: Optimizer;
  readonly #rewriter: Rewriter;
  readonly #context: OptimizerContext;
  readonly #size: number;
  #isAtLimit = false;

  constructor(optimizer: Optimizer, graph: Graph, context: OptimizerContext) {
    this.#optimizer = optimizer;
    this.#rewriter = new Rewriter(graph);
    this.#context = context;
    this.#size = graph.size;
  }

  state(): string {
    return `${this.#rewriter.depth}\n${listNodes(this.#rewriter.graph)}`;
  }

  watchStep(): void {
    const before = this.state();
    const wasAtFixpoint = this.#atFixpoint();
    ensure(this.state() === before, 'atFixpoint() changed the rewriter. Pop whatever you push.');
    ensure(this.#atFixpoint() === wasAtFixpoint, 'atFixpoint() gave two answers with no step between them.');
    this.#step();
    ensure(this.#rewriter.original.size === this.#size, 'The optimizer added to the original graph.');
    ensure(!wasAtFixpoint || this.state() === before, 'atFixpoint() was true, but the next step changed the rewriter.');
  }

  finish(steps: number): void {
    for (let step = WATCHED_STEPS; !this.#isAtLimit && !this.#atFixpoint(); step++) {
      ensure(step < steps, `atFixpoint() is still false after ${steps} steps. Leave it out if there is no fixpoint.`);
      this.#step();
    }
    this.watchStep();
  }

  #atFixpoint(): boolean {
    if (this.#optimizer.atFixpoint === undefined) return false;
    const answer = this.#optimizer.atFixpoint(this.#rewriter, this.#context);
    ensure(typeof answer === 'boolean', () => `atFixpoint() returned ${describe(answer)}, not true or false.`);
    return answer;
  }

  #step(): void {
    if (this.#isAtLimit) return;
    try {
      const returned: unknown = this.#optimizer.step(this.#rewriter, this.#context);
      if (returned instanceof Promise) returned.catch(() => {});
      ensure(!(returned instanceof Promise), 'step() returned a promise. It must finish before it returns.');
    } catch (error) {
      // Refusing to grow a graph beyond a stated size is within the contract.
      if (!(error instanceof DagwrightError) || error.code !== 'LIMIT_EXCEEDED') throw error;
      this.#isAtLimit = true;
    }
  }
}

function checkRewrite(optimizer: Optimizer, shape: RewritableShape, context: OptimizerContext): void {
  const graph = buildRewritable(shape);
  const view = graph.view();
  const rewritten = optimizer.rewrite!(graph, context);
  ensure(rewritten instanceof Graph, () => `rewrite() returned ${describe(rewritten)}, not a Graph.`);
  ensure(graph.size === view.size, 'rewrite() added to its graph. Add to a copy.');

  const formulas = formulasOf(rewritten);
  formulasOf(graph).forEach((formula, node) => {
    const id = quote(view.id(node));
    const standIn = rewritten.view().find(view.handle(node));
    ensure(standIn >= 0, `The handle of node ${id} does not work in what rewrite() returned. Use Graph.derive.`);
    ensure(formulas[standIn] === formula, `rewrite() changed node ${id} from ${formula} to ${formulas[standIn]}.`);
    const { pin } = view.settings(node);
    ensure(
      pin === undefined || pin === rewritten.view().settings(standIn).pin,
      `rewrite() lost the pin of node ${id}.`,
    );
  });
  ensure(
    optimizer.atFixpoint?.(new Rewriter(rewritten), context) !== false,
    'rewrite() returned a graph for which atFixpoint() is false.',
  );
}
