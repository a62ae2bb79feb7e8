import { DagwrightError, type Kernel, type Work } from 'dagwright/core';
import { PARAMETERS } from '../listing/print-row.js';
import { meaningOf } from '../listing/interpret.js';
import { evaluateSource, JAVASCRIPT } from '../listing/javascript.js';
import { Listing } from '../listing/listing.js';
import { printChunk, type Element } from '../listing/print-chunk.js';
import { scheduleOf, type Callee, type Stage, type Step } from '../listing/schedule.js';
import type { ShapedProgram } from '../program/program.js';

/** Does one stage to a block. The test of a loop tells whether any row goes on. */
type Action = (
  columns: readonly Float64Array[],
  outputs: readonly Float64Array[],
  uniforms: Float64Array,
  scratch: Float64Array,
  start: number,
  end: number,
) => boolean | void;

/** Each row's slots lie together in `scratch`, which is quicker than each slot's rows. `end` is where the rows' slots end. */
type BlockFunction = (scratch: Float64Array, stride: number, end: number, ...slots: number[]) => void;

const CHUNK_OPERATIONS = 250;
const BLOCK_ROWS = 64;

const FORBIDDEN = 'Device "js" makes code from strings, which is forbidden here. Allow that, or use wasm().';

const element: Element = (area, place) => {
  if (area === 'uniform') return `uniforms[${place}]`;
  return area === 'store' ? `scratch[at + ${place}]` : `${area}${place}[row]`;
};

const blockFunctions: Partial<Record<Callee, BlockFunction>> = {
  record(scratch, stride, end, tape, entry, value) {
    for (let at = 0; at < end; at += stride) scratch[at + tape + scratch[at + entry]] = scratch[at + value];
  },
  replay(scratch, stride, end, tape, entry, result) {
    for (let at = 0; at < end; at += stride) scratch[at + result] = scratch[at + tape + scratch[at + entry]];
  },
};

export function* kernelOf(program: ShapedProgram, shared: readonly boolean[]): Work<Kernel> {
  const listing = yield* Listing.of(program, shared);
  const { chunks, stages, slots } = yield* scheduleOf(listing, CHUNK_OPERATIONS);
  const open: Action[][] = [[]];
  let source = '';
  for (const stage of stages) {
    const code = stage.kind === 'chunk' ? printFunction(listing, chunks[stage.chunk], stage.chunk, slots) : undefined;
    source += `${code ?? `// ${Object.values(stage).join(' ')}`}\n`;
    if (stage.kind === 'while') open.push([]);
    // In parentheses, V8 compiles it now rather than in the first piece.
    const action = code === undefined ? actionOf(stage, slots, open) : generate<Action>(`return (${code});`);
    open[open.length - 1].push(action);
    yield;
  }
  const [actions] = open;
  const scratch = new Float64Array(slots * BLOCK_ROWS);
  return {
    result: program.result,
    source,
    grain: listing.rowsFor(50_000, 8),
    run(piece) {
      const columns = listing.columnsOf(piece);
      const uniforms = listing.uniformsOf(piece);
      for (let start = piece.start; start < piece.end; start += BLOCK_ROWS) {
        const end = Math.min(start + BLOCK_ROWS, piece.end);
        for (const action of actions) action(columns, piece.outputs, uniforms, scratch, start, end);
      }
    },
  };
}

/** `open` has the actions of each loop that has not ended, starting with its test. */
function actionOf(stage: Stage, stride: number, open: Action[][]): Action {
  if (stage.kind === 'call') {
    const call = (blockFunctions[stage.callee] ??= blockFunctionOf(stage.callee, stage.slots.length - 1));
    const [a, b, c] = stage.slots;
    return (_, __, ___, scratch, start, end) => call(scratch, stride, (end - start) * stride, a, b, c);
  }
  if (stage.kind === 'while') {
    return (_, __, ___, scratch, start, end) => {
      for (let row = 0; row < end - start; row++) if (scratch[row * stride + stage.slot] !== 0) return true;
      return false;
    };
  }
  const [goesOn, ...body] = open.pop()!;
  return (...block) => {
    while (goesOn(...block)) for (const action of body) action(...block);
  };
}

/** Each has code of its own, into which V8 can inline the function. */
function blockFunctionOf(callee: Callee, operands: number): BlockFunction {
  const names = PARAMETERS.slice(0, operands);
  const call = `compute(${names.map((name) => `scratch[at + ${name}]`).join()})`;
  return generate(
    `return (scratch, stride, end, ${names.join()}, result) => {
  for (let at = 0; at < end; at += stride) scratch[at + result] = ${call};
};`,
    { compute: meaningOf(callee as 'random') },
  );
}

function generate<Result>(body: string, scope?: Record<string, unknown>): Result {
  const result = evaluateSource<Result>(body, scope);
  if (result === undefined) throw new DagwrightError('UNSUPPORTED', FORBIDDEN);
  return result;
}

function printFunction(listing: Listing, steps: readonly Step[], chunk: number, stride: number): string {
  const arrays = steps
    .filter(({ operation }) => operation === 'column' || operation === 'output')
    .map(({ operation, place }) => `  const ${operation}${place} = ${operation}s[${place}];\n`);
  return `function chunk${chunk}(columns, outputs, uniforms, scratch, start, end) {
${arrays.join('')}  for (let row = start, at = 0; row < end; row++, at += ${stride}) {
${printChunk(listing, steps, JAVASCRIPT, element)}
  }
}`;
}
