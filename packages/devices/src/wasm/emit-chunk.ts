import type { Step } from '../listing/schedule.js';
import { FIRST_VECTOR, type Assembler } from './assembler.js';
import { BLOCK_ROWS, DOUBLE_BYTES, VECTOR_BYTES } from './memory-layout.js';
import { OPCODES } from './opcodes.js';

/** The local that counts the bytes of the block that are done. */
export const IN_BLOCK = 3;

/** Where a chunk finds things: the local that has the current rows' byte offset, if any, and a place in doubles. */
export type Address = (step: Step) => readonly [local: number | undefined, place: number];

const { get, set, tee, integer } = OPCODES;

/**
 * A function that does the chunks to one block in turn, `ways` vectors of two rows at a time. `locals` has room for the
 * steps' values.
 */
export function emitChunks(
  chunks: readonly (readonly Step[])[],
  ways: number,
  constants: readonly (number | undefined)[],
  address: Address,
  locals: Int32Array,
  out: Assembler,
): number {
  out.begin(Math.max(...chunks.map((steps) => steps.length)) * ways);
  chunks.forEach((steps, chunk) => {
    const pointers = emitLoop(steps, ways, constants, address, locals, out);
    if (chunk < chunks.length - 1) for (const local of [...pointers, IN_BLOCK]) emitRewind(local, out);
  });
  return out.end();
}

/** Returns the parameters that it moves past the block. */
function emitLoop(
  steps: readonly Step[],
  ways: number,
  constants: readonly (number | undefined)[],
  address: Address,
  locals: Int32Array,
  out: Assembler,
): Set<number> {
  const pointers = new Set<number>();
  const isUniform: boolean[] = [];
  let zero = -1;
  let way = 0;
  const vector = (value: number): void => out.emit(get, locals[value] + (isUniform[locals[value]] ? 0 : way));
  out.emit(OPCODES.loop);
  for (let index = 0; index < steps.length; index++) {
    const step = steps[index];
    const { operation, operands, value } = step;
    const own = FIRST_VECTOR + index * ways;
    const isWrite = operation === 'store' || operation === 'output';
    for (way = 0; way < (operation === 'uniform' ? 1 : ways); way++) {
      if (operands.length > 0) {
        emitOperation(step, vector, zero, out);
      } else {
        const [local, place] = address(step);
        const bytes = place * DOUBLE_BYTES + way * VECTOR_BYTES;
        // V8 would keep each offset of a uniform in a register of its own, or spill it. A constant address costs nothing.
        out.emit(local === undefined ? integer : get, local ?? bytes);
        if (local !== undefined && local !== IN_BLOCK) pointers.add(local);
        if (isWrite) vector(value);
        const opcode = isWrite ? OPCODES.store : local === undefined ? OPCODES.loadSplat : OPCODES.load;
        out.emit(opcode, local === undefined ? 0 : bytes);
      }
      if (!isWrite) out.emit(set, own + way);
    }
    if (!isWrite) locals[value] = own;
    isUniform[own] = operation === 'uniform';
    if (isUniform[own] && Object.is(constants[step.place], 0)) zero = value;
  }
  emitNextRows(pointers, ways * VECTOR_BYTES, out);
  return pointers;
}

/** `zero` is the value that is the constant 0, if there is one. */
function emitOperation(
  { operation, operands }: Step,
  vector: (value: number) => void,
  zero: number,
  out: Assembler,
): void {
  const [a, b, yes, no] = operands;
  switch (operation) {
    case 'ifLess':
    case 'ifAtMost':
    case 'ifEqual':
      // One instruction, where a choice takes four.
      if (operation === 'ifLess' && ((yes === a && no === b) || (yes === b && no === a))) {
        [no, yes].forEach(vector);
        return out.emit(yes === a ? OPCODES.lesser : OPCODES.greater);
      }
      [...(no === zero ? [yes] : yes === zero ? [no] : [yes, no]), a, b].forEach(vector);
      out.emit(OPCODES[operation]);
      return out.emit(no === zero ? OPCODES.and : yes === zero ? OPCODES.andNot : OPCODES.choose);
    case 'fromExponent':
      vector(a);
      out.emit(integer, 52);
      return out.emit(OPCODES.shiftLanesLeft);
    case 'negateIfOdd':
      operands.forEach(vector);
      out.emit(integer, 63);
      out.emit(OPCODES.shiftLanesLeft);
      return out.emit(OPCODES.xor);
    case 'exponentOf':
      [a, a].forEach(vector);
      out.emit(OPCODES.highWords);
      out.emit(integer, 20);
      out.emit(OPCODES.shiftWordsRight);
      return out.emit(OPCODES.wordsToDoubles);
    default:
      for (let i = 0; i < operands.length; i++) vector(operands[i]);
      return out.emit(OPCODES[operation as 'add']);
  }
}

/** Ends a loop over a block: moves the pointers on, and repeats it unless the block is done. */
export function emitNextRows(pointers: Iterable<number>, bytes: number, out: Assembler): void {
  for (const local of pointers) emitAdvance(local, bytes, set, out);
  emitAdvance(IN_BLOCK, bytes, tee, out);
  out.emit(integer, BLOCK_ROWS * DOUBLE_BYTES);
  emitRepeatIfBelow(out);
}

export function emitAdvance(local: number, bytes: number, write: typeof set, out: Assembler): void {
  out.emit(get, local);
  out.emit(integer, bytes);
  out.emit(OPCODES.plus);
  out.emit(write, local);
}

function emitRewind(local: number, out: Assembler): void {
  out.emit(get, local);
  out.emit(integer, BLOCK_ROWS * DOUBLE_BYTES);
  out.emit(OPCODES.minus);
  out.emit(set, local);
}

export function emitRepeatIfBelow(out: Assembler): void {
  out.emit(OPCODES.below);
  out.emit(OPCODES.branchIf, 0);
  out.emit(OPCODES.end);
}
