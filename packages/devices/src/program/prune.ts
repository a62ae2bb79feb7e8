import { atOnce, type Work } from 'dagwright/core';
import { PAUSE_EVERY, type Instruction, type Program } from './program.js';

/**
 * Drops what no output needs, and orders the rest depth first, the deepest operand first. A value is then used soon
 * after it is made, so few are alive at once, whatever the order in which the graph was built.
 */
export function* prune(program: Program): Work<Program> {
  const { outputs } = program;
  const instructions = program.instructions.some(({ loop }) => loop) ? trimLoops(program) : program.instructions;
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
    const { operation, operands, value, loop } = instructions[index];
    let next = -1;
    for (let i = 0; i < operands.length; i++) {
      if (moved[operands[i]] < 0 && (next < 0 || depths[operands[i]] > depths[next])) next = operands[i];
    }
    if (next >= 0) {
      pending.push(next);
    } else {
      pending.pop();
      if (moved[index] >= 0) continue;
      const instruction = { operation, operands: operands.map(movedTo), value };
      moved[index] = kept.push(loop === undefined ? instruction : { ...instruction, loop }) - 1;
    }
  }
  return { instructions: kept, outputs: outputs.map(movedTo) };
}

/** The instructions, with each loop cut down to the results that are needed. */
function trimLoops({ instructions, outputs }: Program): Instruction[] {
  const trimmed = [...instructions];
  const needed = new Set(outputs);
  const results = new Map<number, number[]>();
  for (let index = instructions.length - 1; index >= 0; index--) {
    if (!needed.has(index)) continue;
    const { operation, operands, value } = instructions[index];
    if (operation === 'result') results.set(operands[0], [...(results.get(operands[0]) ?? []), value]);
    if (operation === 'loop') trimmed[index] = trimLoop(instructions[index], results.get(index)!);
    for (const operand of trimmed[index].operands) needed.add(operand);
  }
  return trimmed;
}

/** Everything keeps its place. What is not needed repeats the first of its list, which costs nothing. */
function trimLoop(instruction: Instruction, results: readonly number[]): Instruction {
  const { body, states } = instruction.loop!;
  const outputs = new Set([0, ...results]);
  const inputs = new Set([0, ...results.filter((place) => place <= states)]);
  const needed = new Set(Array.from(outputs, (place) => body.outputs[place]));
  for (const index of needed) {
    const { operation, operands, value } = body.instructions[index];
    for (const operand of operands) needed.add(operand);
    if (operation !== 'input') continue;
    inputs.add(value);
    if (value > states) continue;
    outputs.add(value);
    needed.add(body.outputs[value]);
  }
  const only = (list: readonly number[], places: Set<number>): number[] =>
    list.map((item, place) => (places.has(place) ? item : list[0]));
  return {
    ...instruction,
    operands: only(instruction.operands, inputs),
    loop: { ...instruction.loop!, body: atOnce(prune({ ...body, outputs: only(body.outputs, outputs) })) },
  };
}
