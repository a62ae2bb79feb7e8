import type { Work } from 'dagwright/core';
import { PAUSE_EVERY, type Instruction, type Program } from './program.js';

/**
 * Drops what no output needs, and orders the rest depth first, the deepest operand first. A value is then used soon
 * after it is made, so few are alive at once, whatever the order in which the graph was built.
 */
export function* prune({ instructions, outputs }: Program): Work<Program> {
  const depths = new Int32Array(instructions.length);
  for (let index = 0; index < instructions.length; index++) {
    const { operands } = instructions[index];
    for (let i = 0; i < operands.length; i++) depths[index] = Math.max(depths[index], depths[operands[i]] + 1);
    if (index % PAUSE_EVERY === 0) yield;
  }

  const kept: Instruction[] = [];
  const moved = new Int32Array(instructions.length).fill(-1);
  const movedTo = (index: number): number => moved[index];
  const pending = outputs.toReversed();
  for (let turn = 1; pending.length > 0; turn++) {
    if (turn % PAUSE_EVERY === 0) yield;
    const index = pending[pending.length - 1];
    const { operation, operands, value } = instructions[index];
    let next = -1;
    for (let i = 0; i < operands.length; i++) {
      if (moved[operands[i]] < 0 && (next < 0 || depths[operands[i]] > depths[next])) next = operands[i];
    }
    if (next >= 0) {
      pending.push(next);
    } else {
      pending.pop();
      if (moved[index] < 0) moved[index] = kept.push({ operation, operands: operands.map(movedTo), value }) - 1;
    }
  }
  return { instructions: kept, outputs: outputs.map(movedTo) };
}
