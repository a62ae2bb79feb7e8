import { GROUP_ROWS } from 'dagwright/core';
import { WORK_GROUP } from '../gpu/driver.js';
import { printGpuRow } from '../gpu/print-gpu-row.js';
import { FAN_IN, printCombined, REDUCTIONS } from '../gpu/reduction.js';
import type { Dialect } from '../listing/dialect.js';
import type { Listing } from '../listing/listing.js';
import { printThreefry, UNSIGNED_WORDS } from '../listing/print-row.js';

const RENAMED: Readonly<Record<string, string>> = { sin: 'sine', cos: 'cosine', pow: 'power' };

const DIALECT: Dialect = {
  constant: 'let',
  variable: 'var',
  functionName: (operation) => RENAMED[operation] ?? operation,
  expressions: {
    ifLess: (a, b, yes, no) => `select(${no}, ${yes}, (${a} < ${b}))`,
    ifAtMost: (a, b, yes, no) => `select(${no}, ${yes}, ${a} <= ${b})`,
    ifEqual: (a, b, yes, no) => `select(${no}, ${yes}, ${a} == ${b})`,
  },
  // WGSL has no literal for NaN or the infinities.
  literal: (value) =>
    Math.abs(value) > 1e-37 && Math.abs(value) < 1e38 ? `(${Math.fround(value).toExponential()}f)` : undefined,
};

/**
 * WGSL promises only 11 bits of its sin and cos, and only within ±π, so these take away a multiple of π (in three parts,
 * to keep the bits) and sum Taylor's series. Its pow is undefined unless the base is positive.
 */
const FUNCTIONS = `fn sine_beyond(x: f32, half_turns: f32) -> f32 {
  let r = clamp(((x - half_turns * 3.140625) - half_turns * 9.675025939941406e-4) - half_turns * 1.5099580252808664e-7, -2, 2);
  let s = r * r;
  let series = r * (1 + s * (-1.0 / 6 + s * (1.0 / 120 + s * (-1.0 / 5040 + s * (1.0 / 362880 - s / 39916800)))));
  return select(series, -series, is_odd(ceil(half_turns))) + x * 0;
}
fn sine(x: f32) -> f32 {
  return sine_beyond(x, round(x * 0.3183098861837907));
}
fn cosine(x: f32) -> f32 {
  return sine_beyond(x, floor(x * 0.3183098861837907) + 0.5);
}
fn is_odd(x: f32) -> bool {
  return x - 2 * floor(x * 0.5) == 1;
}
fn power(a: f32, b: f32) -> f32 {
  if (b == 0) { return 1; }
  if (a == 0) { return select(1 / abs(a), 0, b > 0); }
  if (a < 0 && b != floor(b)) { return sqrt(a); }
  return select(1.0, -1.0, a < 0 && is_odd(b)) * pow(abs(a), b);
}`;

/** The generator reads the bits of doubles. A number that may have been rounded sets the last of the outputs' buffer. */
function printRandom(): string {
  const { statements, result } = printThreefry('let', UNSIGNED_WORDS, ['k.x', 'k.y'], ['c.x', 'c.y']);
  return `fn as_double(x: f32) -> vec2u {
  if (abs(x) >= ${2 ** 24} || x != floor(x)) { outputs[arrayLength(&outputs) - 1] = 1; }
  let bits = bitcast<u32>(x);
  return select(vec2u((bits & 0x80000000u) | (((bits & 0x7fffffffu) >> 3) + (896u << 20)), bits << 29), vec2u(), x == 0);
}
fn random(seed: f32, counter: f32) -> f32 {
  let k = as_double(seed);
  let c = as_double(counter);
${statements}
  return (f32(${result[0]} >> 9) + 0.5) * ${2 ** -23};
}`;
}

/** It has an invocation for each row. The first of `ranges` is the number of rows, and each of the rest a place and a start. */
export const WRITE_RANGES = `@group(0) @binding(0) var<storage, read_write> columns: array<f32>;
@group(0) @binding(1) var<storage, read> ranges: array<i32>;

@compute @workgroup_size(${WORK_GROUP})
fn run(@builtin(global_invocation_id) id: vec3u) {
  let row = i32(id.x);
  for (var at = 1u; at < arrayLength(&ranges) && row < ranges[0]; at += 2) {
    columns[ranges[at] * ranges[0] + row] = f32(ranges[at + 1] + row);
  }
}
`;

const COMBINED = printCombined(
  (at) => `outputs[row + ${at} * left]`,
  (a, b) => `combine(${a}, ${b})`,
);

/** It has a work group for each group of rows. WGSL's min and max may skip NaN and confuse the zeros, so it compares bits. */
export const REDUCE = `@group(0) @binding(0) var<storage, read_write> outputs: array<u32>;
@group(0) @binding(1) var<storage, read_write> totals: array<u32>;
@group(0) @binding(2) var<storage, read> how: u32;

fn rank(bits: u32) -> u32 {
  return select(bits | 0x80000000u, ~bits, bits >= 0x80000000u);
}
fn is_nan(bits: u32) -> bool {
  return (bits & 0x7fffffffu) > 0x7f800000u;
}
fn combine(a: u32, b: u32) -> u32 {
  if (is_nan(a) || is_nan(b)) { return select(b, a, is_nan(a)); }
  if (how == ${REDUCTIONS.indexOf('sum')}) { return bitcast<u32>(bitcast<f32>(a) + bitcast<f32>(b)); }
  return select(b, a, (rank(a) < rank(b)) == (how == ${REDUCTIONS.indexOf('min')}));
}

@compute @workgroup_size(${WORK_GROUP})
fn run(@builtin(workgroup_id) group: vec3u, @builtin(local_invocation_index) own: u32) {
  let first = group.x * ${GROUP_ROWS};
  for (var left = ${GROUP_ROWS / FAN_IN}u; left > 0; left /= ${FAN_IN}) {
    for (var row = first + own; row < first + left; row += ${WORK_GROUP}) {
      outputs[row] = ${COMBINED};
    }
    storageBarrier();
  }
  if (own == 0) { totals[group.x] = outputs[first]; }
}
`;

export function printWgsl(listing: Listing): string {
  return `@group(0) @binding(0) var<storage, read> columns: array<f32>;
@group(0) @binding(1) var<storage, read> uniforms: array<f32>;
@group(0) @binding(2) var<storage, read_write> outputs: array<f32>;

${FUNCTIONS}
${listing.hasRandom ? printRandom() : ''}

@compute @workgroup_size(${WORK_GROUP})
fn run(@builtin(global_invocation_id) id: vec3u) {
  _ = &columns;
  _ = &uniforms;
  let rows = (arrayLength(&outputs) - 1) / ${Math.max(listing.outputs + listing.tapeLength, 1)};
  let row = id.x;
  if (row >= rows) { return; }
${printGpuRow(listing, DIALECT, (at) => `u32(${at})`)}
}
`;
}
