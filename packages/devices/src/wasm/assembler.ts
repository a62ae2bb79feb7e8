import { OPCODES, type Opcode } from './opcodes.js';

const PAGE_BYTES = 65_536;
const MOST_PAGES = 32_768;
export const MOST_BYTES = MOST_PAGES * PAGE_BYTES - 1;

const I32 = 0x7f;
const V128 = 0x7b;

/** Every function has three i32 parameters, one more i32, and then its vectors. */
export const FIRST_VECTOR = 4;

/** Takes the functions of a module. The last is exported as `run`. */
export interface Assembler {
  begin(vectors: number): void;
  emit(opcode: Opcode, immediate?: number): void;
  /** Returns the function's index. */
  end(): number;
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
    this.emit({ name: 'locals', bytes: [...padded(0), 2, 1, I32, ...padded(vectors), V128], immediate: 'none' });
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

  end(): number {
    this.emit(OPCODES.end);
    this.#code.set(padded(this.#length - this.#sizeAt - 5), this.#sizeAt);
    return this.#functions++;
  }

  finish(sharedMemory: boolean): Uint8Array<ArrayBuffer> {
    const memory = [...text('host'), ...text('memory'), 0x02, sharedMemory ? 0x03 : 0x01, 0, ...padded(MOST_PAGES)];
    const head = [
      [0x00, 0x61, 0x73, 0x6d, 1, 0, 0, 0],
      section(1, [[0x60, 3, I32, I32, I32, 0]]),
      section(2, [memory]),
      section(
        3,
        Array.from({ length: this.#functions }, () => [0]),
      ),
      section(7, [[...text('run'), 0x00, ...padded(this.#functions - 1)]]),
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
  #functions = 0;

  begin(vectors: number): void {
    this.#lines.push(`  (func (;${this.#functions};) (param i32 i32 i32) (local i32${' v128'.repeat(vectors)})`);
  }

  emit({ name, immediate: kind }: Opcode, immediate = 0): void {
    this.#lines.push(`    ${name}${kind === 'none' ? '' : ` ${kind === 'offset' ? 'offset=' : ''}${immediate}`}`);
  }

  end(): number {
    this.#lines.push('  )');
    return this.#functions++;
  }

  finish(sharedMemory: boolean): string {
    const memory = `  (import "host" "memory" (memory 0 ${MOST_PAGES}${sharedMemory ? ' shared' : ''}))`;
    const exported = `  (export "run" (func ${this.#functions - 1}))`;
    return ['(module', memory, ...this.#lines, exported, ')'].join('\n');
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
