import { DagwrightError, type Kernel, type Work } from 'dagwright/core';
import type { Traced } from '../numeric/trace-task.js';
import { printChunk, type Dialect } from '../program/dialect.js';
import { Schedule, type Step } from '../program/schedule.js';
import { evaluateSource, JS_EXPRESSIONS, jsLiteral } from './javascript.js';

type Chunk = (
  columns: readonly Float64Array[],
  outputs: readonly Float64Array[],
  uniforms: Float64Array,
  scratch: Float64Array,
  start: number,
  end: number,
) => void;

const CHUNK_OPERATIONS = 250;
const BLOCK_ROWS = 64;

const FORBIDDEN = 'Device "js" makes code from strings, which is forbidden here. Allow that, or use wasm().';

const DIALECT: Dialect = {
  declare: 'const',
  expressions: JS_EXPRESSIONS,
  literal: jsLiteral,
  element(area, place) {
    if (area === 'uniform') return `uniforms[${place}]`;
    return area === 'store' ? `scratch[at + ${place}]` : `${area}${place}[row]`;
  },
};

export function* kernelOf(program: Traced, shared: readonly boolean[]): Work<Kernel> {
  const schedule = yield* Schedule.making(program, shared, CHUNK_OPERATIONS);
  const { chunks, source } = yield* generate(schedule);
  const scratch = new Float64Array(schedule.slots * BLOCK_ROWS);
  return {
    result: program.result,
    source,
    grain: schedule.rowsFor(50_000, 8),
    run(piece) {
      const columns = schedule.columnsOf(piece);
      const uniforms = schedule.uniformsOf(piece);
      for (let start = piece.start; start < piece.end; start += BLOCK_ROWS) {
        const end = Math.min(start + BLOCK_ROWS, piece.end);
        for (const chunk of chunks) chunk(columns, piece.outputs, uniforms, scratch, start, end);
      }
    },
  };
}

function* generate(schedule: Schedule): Work<{ chunks: Chunk[]; source: string }> {
  const chunks: Chunk[] = [];
  let source = '';
  for (const steps of schedule.chunks) {
    const code = printFunction(schedule, steps, `chunk${chunks.length}`);
    // In parentheses, V8 compiles it now rather than in the first piece.
    const chunk = evaluateSource<Chunk>(`return (${code});`);
    if (chunk === undefined) throw new DagwrightError('UNSUPPORTED', FORBIDDEN);
    chunks.push(chunk);
    source += `${code}\n`;
    yield;
  }
  return { chunks, source };
}

function printFunction(schedule: Schedule, steps: readonly Step[], name: string): string {
  const arrays = steps
    .filter(({ operation }) => operation === 'column' || operation === 'output')
    .map(({ operation, place }) => `  const ${operation}${place} = ${operation}s[${place}];\n`);
  return `function ${name}(columns, outputs, uniforms, scratch, start, end) {
${arrays.join('')}  for (let row = start, at = 0; row < end; row++, at += ${schedule.slots}) {
${printChunk(schedule, steps, DIALECT, '    ')}
  }
}`;
}
