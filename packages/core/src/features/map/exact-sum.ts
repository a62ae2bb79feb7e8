const DIGIT = 2 ** 32;
/** Every finite double is a whole number of 2⁻¹⁰⁷⁴ with at most this many digits. */
const DIGITS = 66;
/** A digit holds so many additions without rounding. */
const CARRY_EVERY = 2 ** 20;

const view = new DataView(new ArrayBuffer(8));

/** A sum of doubles that is rounded only when it is read, and so does not depend on their order. */
export class ExactSum {
  readonly #digits = new Float64Array(DIGITS);
  #carried = 0n;
  #additions = 0;
  /** The sum of the infinities and NaNs. */
  #special = 0;

  /** Most sums fit in two doubles with no rounding, which is much quicker than digits. */
  addAll(values: Float64Array): void {
    let [high, low] = [0, 0];
    for (let at = 0; at < values.length; at++) {
      const value = values[at];
      const nextHigh = high + value;
      const lost = lostIn(high, value, nextHigh);
      const nextLow = low + lost;
      if (lostIn(low, lost, nextLow) === 0) {
        high = nextHigh;
        low = nextLow;
      } else {
        this.add(value);
      }
    }
    this.add(high);
    this.add(low);
  }

  add(value: number): void {
    if (!Number.isFinite(value)) return void (this.#special += value);
    view.setFloat64(0, value);
    const place = Math.max((view.getUint32(0) >>> 20) & 2047, 1) - 1;
    const first = place >> 5;
    // As a whole number of the first digit's unit: below 2⁸⁴. Two factors, since one could overflow.
    const whole = value * UNITS[first] * UNITS[first];
    const high = Math.trunc(whole / DIGIT ** 2);
    const middle = Math.trunc((whole - high * DIGIT ** 2) / DIGIT);
    this.#digits[first] += whole - high * DIGIT ** 2 - middle * DIGIT;
    this.#digits[first + 1] += middle;
    this.#digits[first + 2] += high;
    if (++this.#additions === CARRY_EVERY) this.#carry();
  }

  /** The double that is nearest to the sum divided by a whole number. */
  over(divisor: number): number {
    if (this.#special !== 0 || divisor === 0) return this.#special / divisor;
    this.#carry();
    const [size, by] = [this.#carried < 0n ? -this.#carried : this.#carried, BigInt(divisor)];
    const dropped = Math.max((size / by).toString(2).length - 53, 0);
    const unit = by << BigInt(dropped);
    const [kept, twiceRest] = [size / unit, 2n * (size % unit)];
    const rounded = Number(twiceRest > unit || (twiceRest === unit && kept % 2n === 1n) ? kept + 1n : kept);
    return (this.#carried < 0n ? -rounded : rounded) * powerOfTwo(dropped - 1074);
  }

  #carry(): void {
    this.#digits.forEach((digit, at) => digit === 0 || (this.#carried += BigInt(digit) << BigInt(32 * at)));
    this.#digits.fill(0);
    this.#additions = 0;
  }
}

/** What rounding took from `sum`, which is a + b. After Knuth. NaN if anything has overflowed. */
function lostIn(a: number, b: number, sum: number): number {
  const part = sum - a;
  return a - (sum - part) + (b - part);
}

/** The root of what turns a double into a count of each digit's unit. */
const UNITS = Float64Array.from({ length: DIGITS }, (_, digit) => powerOfTwo(537 - 16 * digit));

/** Exact, which the language does not promise of `**`. */
function powerOfTwo(exponent: number): number {
  if (exponent >= 0) return Number(1n << BigInt(exponent));
  return exponent < -1000 ? powerOfTwo(exponent + 1000) * powerOfTwo(-1000) : 1 / powerOfTwo(-exponent);
}
