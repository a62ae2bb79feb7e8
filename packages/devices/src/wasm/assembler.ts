import { LIBRARY_CALLS } from '../program/operations.js';

const PAGE_BYTES = 65_536;
const MOST_PAGES = 32_768;
export const MOST_BYTES = MOST_PAGES * PAGE_BYTES - 1;

const I32 = 0x7f;
const F64 = 0x7c;
const V128 = 0x7b;

type Immediate = 'none' | 'index' | 'signed' | 'offset';

export interface Opcode {
  readonly name: string;
  readonly bytes: readonly number[];
  readonly immediate: Immediate;
}

const plain = (name: string, bytes: number[], immediate: Immediate = 'none'): Opcode => ({ name, bytes, immediate });
const simd = (name: string, code: number, immediate?: Immediate): Opcode =>
  plain(name, code < 0x80 ? [0xfd, code] : [0xfd, code, 0x01], immediate);

/** The part of WebAssembly that kernels use. */
export const OPCODES = {
  loop: plain('loop', [0x03, 0x40]),
  end: plain('end', [0x0b]),
  branchIf: plain('br_if', [0x0d], 'index'),
  call: plain('call', [0x10], 'index'),
  get: plain('local.get', [0x20], 'index'),
  set: plain('local.set', [0x21], 'index'),
  tee: plain('local.tee', [0x22], 'index'),
  integer: plain('i32.const', [0x41], 'signed'),
  below: plain('i32.lt_u', [0x49]),
  plus: plain('i32.add', [0x6a]),
  load: simd('v128.load', 0x00, 'offset'),
  loadSplat: simd('v128.load64_splat', 0x0a, 'offset'),
  store: simd('v128.store', 0x0b, 'offset'),
  splat: simd('f64x2.splat', 0x14),
  extractLane: simd('f64x2.extract_lane', 0x21, 'index'),
  replaceLane: simd('f64x2.replace_lane', 0x22, 'index'),
  ifEqual: simd('f64x2.eq', 0x47),
  ifLess: simd('f64x2.lt', 0x49),
  ifAtMost: simd('f64x2.le', 0x4b),
  choose: simd('v128.bitselect', 0x52),
  floor: simd('f64x2.floor', 0x75),
  abs: simd('f64x2.abs', 0xec),
  neg: simd('f64x2.neg', 0xed),
  sqrt: simd('f64x2.sqrt', 0xef),
  add: simd('f64x2.add', 0xf0),
  sub: simd('f64x2.sub', 0xf1),
  mul: simd('f64x2.mul', 0xf2),
  div: simd('f64x2.div', 0xf3),
  min: simd('f64x2.min', 0xf4),
  max: simd('f64x2.max', 0xf5),
} as const;

/**
 * Takes the functions of a module. Each has two i32 parameters, and then its vectors. They are numbered
 * after the imports of LIBRARY_CALLS, and the last is exported as `run`.
 */
export interface Assembler {
  begin(vectors: number): void;
  emit(opcode: Opcode, immediate?: number): void;
  end(): void;
}

export function createMemory(bytes: number, shared: boolean): WebAssembly.Memory {
  return new WebAssembly.Memory({ initial: Math.ceil(bytes / PAGE_BYTES), maximum: MOST_PAGES, shared });
}

export class BinaryAssembler implements Assembler {
  #code = new Uint8Array(4096);
  #length = 0;
  #sizeAt = 0;
  #functions = 0;

  begin(vectors: number): void {
    this.#sizeAt = this.#length;
    this.emit(plain('locals', [...padded(0), 1, ...padded(vectors), V128]));
  }

  emit({ bytes, immediate: kind }: Opcode, immediate = 0): void {
    if (this.#length + 32 > this.#code.length) {
      const larger = new Uint8Array(this.#code.length * 4);
      larger.set(this.#code);
      this.#code = larger;
    }
    const code = this.#code;
    let at = this.#length;
    for (let i = 0; i < bytes.length; i++) code[at++] = bytes[i];
    if (kind === 'offset') code[at++] = 3;
    if (kind !== 'none') {
      // LEB128. No immediate is negative, so a signed one only needs its top bit clear.
      const limit = kind === 'signed' ? 0x40 : 0x80;
      for (; immediate >= limit; immediate >>>= 7) code[at++] = immediate | 0x80;
      code[at++] = immediate;
    }
    this.#length = at;
  }

  end(): void {
    this.emit(OPCODES.end);
    this.#code.set(padded(this.#length - this.#sizeAt - 5), this.#sizeAt);
    this.#functions++;
  }

  finish(sharedMemory: boolean): Uint8Array<ArrayBuffer> {
    const types = [
      [0x60, 2, I32, I32, 0],
      [0x60, 1, F64, 1, F64],
      [0x60, 2, F64, F64, 1, F64],
    ];
    const imports = [
      ...LIBRARY_CALLS.map((name) => [...text('Math'), ...text(name), 0x00, name === 'pow' ? 2 : 1]),
      [...text('host'), ...text('memory'), 0x02, sharedMemory ? 0x03 : 0x01, 0, ...padded(MOST_PAGES)],
    ];
    const head = [
      [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
      section(1, types),
      section(2, imports),
      section(
        3,
        Array.from({ length: this.#functions }, () => [0]),
      ),
      section(7, [[...text('run'), 0x00, ...padded(LIBRARY_CALLS.length + this.#functions - 1)]]),
      [10, ...padded(this.#length + 5), ...padded(this.#functions)],
    ].flat();
    const module = new Uint8Array(head.length + this.#length);
    module.set(head);
    module.set(this.#code.subarray(0, this.#length), head.length);
    return module;
  }
}

/** The same module in WebAssembly's text format. */
export class TextAssembler implements Assembler {
  readonly #lines: string[] = [];
  #functions = LIBRARY_CALLS.length;

  begin(vectors: number): void {
    this.#lines.push(`  (func (;${this.#functions++};) (param i32 i32) (local${' v128'.repeat(vectors)})`);
  }

  emit({ name, immediate: kind }: Opcode, immediate = 0): void {
    this.#lines.push(`    ${name}${kind === 'none' ? '' : ` ${kind === 'offset' ? 'offset=' : ''}${immediate}`}`);
  }

  end(): void {
    this.#lines.push('  )');
  }

  finish(sharedMemory: boolean): string {
    const imports = LIBRARY_CALLS.map(
      (name) => `  (import "Math" "${name}" (func (param ${name === 'pow' ? 'f64 f64' : 'f64'}) (result f64)))`,
    );
    const memory = `  (import "host" "memory" (memory 0 ${MOST_PAGES}${sharedMemory ? ' shared' : ''}))`;
    const exported = `  (export "run" (func ${this.#functions - 1}))`;
    return ['(module', ...imports, memory, ...this.#lines, exported, ')'].join('\n');
  }
}

/** LEB128 in five bytes, so that a size can be filled in afterwards. */
function padded(value: number): number[] {
  return [0, 7, 14, 21, 28].map((shift) => ((value >>> shift) & 0x7f) | (shift < 28 ? 0x80 : 0));
}

function text(ascii: string): number[] {
  return [ascii.length, ...Array.from(ascii, (character) => character.charCodeAt(0))];
}

function section(id: number, items: readonly number[][]): number[] {
  const body = [...padded(items.length), ...items.flat()];
  return [id, ...padded(body.length), ...body];
}
