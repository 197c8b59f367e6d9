// java.math.BigDecimal, and the longs that a JavaScript number cannot hold.
"use strict";

(host, { CLASS, EXPORT, JavaObject, compare, define, fail }) => {
  const DIGITS = Symbol("unscaled digits");
  const SCALE = Symbol("scale");
  const MODES = ["UP", "DOWN", "CEILING", "FLOOR", "HALF_UP", "HALF_DOWN", "HALF_EVEN", "UNNECESSARY"];

  const power = (exponent) => 10n ** BigInt(exponent);
  const abs = (whole) => (whole < 0n ? -whole : whole);

  function divided(dividend, divisor, mode) {
    if (divisor === 0n) fail("ArithmeticException", "/ by zero");
    const [quotient, remainder] = [dividend / divisor, dividend % divisor];
    if (remainder === 0n) return quotient;
    const isPositive = dividend < 0n === divisor < 0n;
    const half = compare(2n * abs(remainder), abs(divisor));
    const awayFromZero =
      {
        UP: true,
        DOWN: false,
        CEILING: isPositive,
        FLOOR: !isPositive,
        HALF_UP: half >= 0,
        HALF_DOWN: half > 0,
        HALF_EVEN: half > 0 || (half === 0 && quotient % 2n !== 0n),
      }[MODES[mode] ?? mode] ?? fail("ArithmeticException", "Rounding necessary");
    return awayFromZero ? quotient + (isPositive ? 1n : -1n) : quotient;
  }

  const decimal = (digits, scale) => new BigDecimal(`${digits}E${-scale}`);

  /** All the digits of a double, which is a whole number over a power of two. */
  function exactly(number) {
    if (!Number.isFinite(number)) fail("NumberFormatException", "Infinite or NaN");
    let [whole, scale] = [number, 0];
    for (; !Number.isInteger(whole); whole *= 2) scale++;
    return `${BigInt(whole) * 5n ** BigInt(scale)}E${-scale}`;
  }

  class BigDecimal extends JavaObject {
    constructor(source) {
      super();
      const written = typeof source === "number" ? exactly(source) : String(source);
      const parts = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(written);
      const [, sign, whole, fraction = "", exponent = 0] =
        parts ?? fail("NumberFormatException", `${source} is not a decimal`);
      this[DIGITS] = BigInt(whole + fraction) * (sign === "-" ? -1n : 1n);
      this[SCALE] = host.int(fraction.length - Number(exponent));
    }
    [EXPORT]() {
      return ["decimal", this.toPlainString()];
    }
    /** Nashorn's `+` adds it to a number and joins it to a string, but here it cannot see which it meets. */
    [Symbol.toPrimitive](hint) {
      const [number, written] = [this.doubleValue(), this.toString()];
      if (hint !== "default") return hint === "number" ? number : written;
      if (String(number) === written) return number;
      return host.refuse(
        `\`+\` or \`==\` on the ${this[CLASS]} ${written}: call its doubleValue() or toString() first`,
      );
    }
    scale() {
      return this[SCALE];
    }
    precision() {
      return String(abs(this[DIGITS])).length;
    }
    signum() {
      return compare(this[DIGITS], 0n);
    }
    negate() {
      return decimal(-this[DIGITS], this[SCALE]);
    }
    abs() {
      return decimal(abs(this[DIGITS]), this[SCALE]);
    }
    add(other) {
      const scale = Math.max(this[SCALE], other[SCALE]);
      return decimal(this.setScale(scale)[DIGITS] + other.setScale(scale)[DIGITS], scale);
    }
    subtract(other) {
      return this.add(other.negate());
    }
    multiply(other) {
      return decimal(this[DIGITS] * other[DIGITS], this[SCALE] + other[SCALE]);
    }
    divide(other, ...rounding) {
      if (rounding.length === 0) {
        // A quotient that ends has at most this many more places than its operands give it.
        const preferred = this[SCALE] - other[SCALE];
        const exact = this.divide(other, preferred + 4 * other.precision(), "UNNECESSARY").stripTrailingZeros();
        return exact.setScale(exact.signum() === 0 ? preferred : Math.max(preferred, exact[SCALE]));
      }
      const [scale, mode] = rounding.length === 1 ? [this[SCALE], ...rounding] : rounding;
      const shift = scale - this[SCALE] + other[SCALE];
      return decimal(
        divided(this[DIGITS] * power(Math.max(shift, 0)), other[DIGITS] * power(Math.max(-shift, 0)), mode),
        scale,
      );
    }
    setScale(scale, mode = "UNNECESSARY") {
      return this.divide(BigDecimal.ONE, scale, mode);
    }
    stripTrailingZeros() {
      const zeros = /0*$/.exec(this[DIGITS])[0].length;
      return this[DIGITS] === 0n ? BigDecimal.ZERO : this.setScale(this[SCALE] - zeros);
    }
    compareTo(other) {
      return this.subtract(other).signum();
    }
    max(other) {
      return this.compareTo(other) >= 0 ? this : other;
    }
    min(other) {
      return this.compareTo(other) <= 0 ? this : other;
    }
    doubleValue() {
      return host.double(`${this[DIGITS]}E${-this[SCALE]}`);
    }
    longValue() {
      return host.long(this.setScale(0, "DOWN")[DIGITS]);
    }
    intValue() {
      return host.int(Number(BigInt.asIntN(32, this.setScale(0, "DOWN")[DIGITS])));
    }
    toPlainString() {
      if (this[SCALE] <= 0) return String(this[DIGITS] * power(-this[SCALE]));
      const digits = String(abs(this[DIGITS])).padStart(this[SCALE] + 1, "0");
      return `${this[DIGITS] < 0n ? "-" : ""}${digits.slice(0, -this[SCALE])}.${digits.slice(-this[SCALE])}`;
    }
    toString() {
      const exponent = this.precision() - 1 - this[SCALE];
      if (this[SCALE] >= 0 && exponent >= -6) return this.toPlainString();
      return `${decimal(this[DIGITS], this.precision() - 1).toPlainString()}E${exponent > 0 ? "+" : ""}${exponent}`;
    }
    static valueOf(number, scale) {
      return scale === undefined ? new BigDecimal(host.text(number)) : decimal(number, scale);
    }
    static ZERO = new BigDecimal("0");
    static ONE = new BigDecimal("1");
    static TEN = new BigDecimal("10");
  }

  class LargeLong extends BigDecimal {
    [EXPORT]() {
      return ["plain", this[DIGITS]];
    }
  }
  LargeLong.prototype[CLASS] = "java.lang.Long";

  Object.assign(BigDecimal, Object.fromEntries(MODES.map((mode, number) => [`ROUND_${mode}`, number])));
  define("java.math.BigDecimal", BigDecimal);
  define("java.math.RoundingMode", Object.fromEntries(MODES.map((mode) => [mode, mode])));

  return { importers: { decimal: (digits) => new BigDecimal(digits), long: (whole) => new LargeLong(whole) } };
};
