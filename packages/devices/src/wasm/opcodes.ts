type Immediate = 'none' | 'index' | 'signed' | 'offset';

export interface Opcode {
  readonly name: string;
  readonly bytes: readonly number[];
  readonly immediate: Immediate;
}

const plain = (name: string, bytes: number[], immediate: Immediate = 'none'): Opcode => ({ name, bytes, immediate });
const simd = (name: string, code: number, immediate?: Immediate): Opcode =>
  plain(name, code < 0x80 ? [0xfd, code] : [0xfd, code, 0x01], immediate);

/** Picks four of the eight words of two vectors. */
function shuffle(...words: number[]): Opcode {
  const bytes = words.flatMap((word) => [0, 1, 2, 3].map((byte) => 4 * word + byte));
  return plain(`i8x16.shuffle ${bytes.join(' ')}`, [0xfd, 0x0d, ...bytes]);
}

/** The part of WebAssembly that kernels use. */
export const OPCODES = {
  loop: plain('loop', [0x03, 0x40]),
  if: plain('if', [0x04, 0x40]),
  else: plain('else', [0x05]),
  branch: plain('br', [0x0c], 'index'),
  end: plain('end', [0x0b]),
  branchIf: plain('br_if', [0x0d], 'index'),
  call: plain('call', [0x10], 'index'),
  get: plain('local.get', [0x20], 'index'),
  set: plain('local.set', [0x21], 'index'),
  tee: plain('local.tee', [0x22], 'index'),
  integer: plain('i32.const', [0x41], 'signed'),
  below: plain('i32.lt_u', [0x49]),
  plus: plain('i32.add', [0x6a]),
  minus: plain('i32.sub', [0x6b]),
  shiftLeft: plain('i32.shl', [0x74]),
  shiftRight: plain('i32.shr_u', [0x76]),
  loadDouble: plain('f64.load', [0x2b], 'offset'),
  storeDouble: plain('f64.store', [0x39], 'offset'),
  truncate: plain('i32.trunc_sat_f64_u', [0xfc, 0x03]),
  load: simd('v128.load', 0x00, 'offset'),
  loadSplat: simd('v128.load64_splat', 0x0a, 'offset'),
  store: simd('v128.store', 0x0b, 'offset'),
  extractLane: simd('f64x2.extract_lane', 0x21, 'index'),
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
  lesser: simd('f64x2.pmin', 0xf6),
  greater: simd('f64x2.pmax', 0xf7),
  and: simd('v128.and', 0x4e),
  andNot: simd('v128.andnot', 0x4f),
  or: simd('v128.or', 0x50),
  xor: simd('v128.xor', 0x51),
  anyTrue: simd('v128.any_true', 0x53),
  allTrue: simd('i32x4.all_true', 0xa3),
  shiftLanesLeft: simd('i64x2.shl', 0xcb),
  shiftLanesRight: simd('i64x2.shr_u', 0xcd),
  splatWord: simd('i32x4.splat', 0x11),
  addWords: simd('i32x4.add', 0xae),
  minWords: simd('i32x4.min_s', 0xb6),
  maxWords: simd('i32x4.max_s', 0xb8),
  maxUnsigned: simd('i32x4.max_u', 0xb9),
  wordsBelow: simd('i32x4.lt_s', 0x39),
  wordsAbove: simd('i32x4.gt_s', 0x3b),
  unsignedBelow: simd('i32x4.lt_u', 0x3a),
  shiftWordsLeft: simd('i32x4.shl', 0xab),
  shiftWordsRight: simd('i32x4.shr_u', 0xad),
  wordsToDoubles: simd('f64x2.convert_low_i32x4_s', 0xfe),
  lowWords: shuffle(0, 2, 4, 6),
  highWords: shuffle(1, 3, 5, 7),
  zipFirst: shuffle(0, 4, 1, 5),
  zipSecond: shuffle(2, 6, 3, 7),
  swapLanes: shuffle(2, 3, 0, 1),
} as const;
