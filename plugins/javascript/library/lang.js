// java.lang, exceptions and regular expressions.
"use strict";

(host, { CLASS, EXPORT, JavaObject, compare, define, fail, isJava, same, text }) => {
  const STATE = Symbol("state");
  const lang = (name, statics) => define(`java.lang.${name}`, statics);

  class Throwable extends Error {
    constructor(message = null, cause = null) {
      super();
      this.message = message instanceof Error ? String(message) : message;
      this.cause = message instanceof Error ? message : cause;
    }
    get name() {
      return this[CLASS];
    }
    getMessage() {
      return this.message;
    }
    getLocalizedMessage() {
      return this.message;
    }
    getCause() {
      return this.cause;
    }
    getClass() {
      return JavaObject.prototype.getClass.call(this);
    }
    printStackTrace() {
      print(this);
    }
    toString() {
      return this.message === null ? this.name : `${this.name}: ${this.message}`;
    }
  }

  function defineExceptions(Parent, tree) {
    for (const [name, children] of Object.entries(tree)) {
      const Exception = class extends Parent {};
      define(name.includes(".") ? name : `java.lang.${name}`, Exception);
      defineExceptions(Exception, children);
    }
  }

  lang("Throwable", Throwable);
  defineExceptions(Throwable, {
    Exception: {
      "java.io.IOException": {},
      "java.text.ParseException": {},
      "org.apache.spark.SparkException": {},
      "org.apache.spark.sql.streaming.StreamingQueryException": {},
      "org.apache.spark.sql.AnalysisException": { "org.apache.spark.sql.catalyst.parser.ParseException": {} },
      RuntimeException: {
        ArithmeticException: {},
        ClassCastException: {},
        IllegalArgumentException: { NumberFormatException: {} },
        IllegalStateException: {},
        IndexOutOfBoundsException: { ArrayIndexOutOfBoundsException: {} },
        NullPointerException: {},
        UnsupportedOperationException: {},
        "java.time.DateTimeException": { "java.time.format.DateTimeParseException": {} },
        "java.util.NoSuchElementException": {},
      },
    },
  });

  /** A class whose instances are JavaScript's own strings, numbers or booleans. */
  function primitive(name, convert, statics) {
    // `new` must give an object. This one turns back into the value wherever it is used.
    const Box = function (...given) {
      return Object(convert(...given));
    };
    const isInstance = (value) => Object(value) !== value && host.classOf(value) === `java.lang.${name}`;
    Object.defineProperty(Box, Symbol.hasInstance, { value: isInstance });
    lang(name, Object.assign(Box, { valueOf: convert, toString: (value) => text(convert(value)), compare }, statics));
  }

  const badNumber = (given, radix = 10) =>
    fail("NumberFormatException", `For input string: "${given}"${radix === 10 ? "" : ` under radix ${radix}`}`);

  function parseWhole(given, radix, bits) {
    if (typeof given === "number") return BigInt(Math.trunc(given));
    const [, sign, digits] = /^([+-]?)([0-9a-z]+)$/i.exec(given ?? "") ?? badNumber(given, radix);
    const digit = (letter) =>
      Number.isNaN(parseInt(letter, radix)) ? badNumber(given, radix) : parseInt(letter, radix);
    const size = [...digits].reduce((total, letter) => total * BigInt(radix) + BigInt(digit(letter)), 0n);
    const whole = sign === "-" ? -size : size;
    return BigInt.asIntN(bits, whole) === whole ? whole : badNumber(given, radix);
  }

  const toInt = (given, radix = 10) => host.int(Number(parseWhole(given, radix, 32)));
  const toLong = (given, radix = 10) => host.long(parseWhole(given, radix, 64));
  const toBoolean = (given) => String(given).toLowerCase() === "true";

  function toDouble(given) {
    if (typeof given === "number") return host.double(given);
    if (given === null) fail("NullPointerException", null);
    if (given.trim() === "") fail("NumberFormatException", "empty String");
    const match = /^([+-]?(?:NaN|Infinity))$|^([+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?)[dDfF]?$/.exec(given.trim());
    return match ? host.double(match[1] ?? match[2]) : badNumber(given);
  }

  const unsigned = (bits, radix) => (whole) => BigInt.asUintN(bits, BigInt(String(whole))).toString(radix);
  const wholeStatics = (bits) => ({
    max: Math.max,
    min: Math.min,
    sum: (left, right) => left + right,
    toBinaryString: unsigned(bits, 2),
    toHexString: unsigned(bits, 16),
    toString: (whole, radix) => BigInt(String(whole)).toString(radix),
  });

  primitive("Integer", toInt, {
    ...wholeStatics(32),
    parseInt: toInt,
    MAX_VALUE: 2147483647,
    MIN_VALUE: -2147483647 - 1,
  });
  primitive("Long", toLong, { ...wholeStatics(64), parseLong: toLong });
  // The limits are objects, which most scripts never need.
  Object.defineProperties(java.lang.Long, {
    MAX_VALUE: { get: () => host.long(2n ** 63n - 1n) },
    MIN_VALUE: { get: () => host.long(-(2n ** 63n)) },
  });
  primitive("Double", toDouble, {
    parseDouble: toDouble,
    isNaN: Number.isNaN,
    isInfinite: (number) => Math.abs(number) === Infinity,
    MAX_VALUE: Number.MAX_VALUE,
    MIN_VALUE: Number.MIN_VALUE,
    NaN,
    NEGATIVE_INFINITY: -Infinity,
    POSITIVE_INFINITY: Infinity,
  });
  primitive("Boolean", toBoolean, { parseBoolean: toBoolean, TRUE: true, FALSE: false });

  const spread = (given) =>
    given.length === 1 && typeof given[0] === "object" && given[0]?.[Symbol.iterator] ? [...given[0]] : given;
  const decode = (items, charset) =>
    items.every((item) => typeof item === "string") ? items.join("") : host.decode(items, charset);

  primitive("String", (value = "", charset) => (Array.isArray(value) ? decode(value, charset) : text(value)), {
    format(...given) {
      const [template, ...values] = given.filter((value) => value?.[CLASS] !== "java.util.Locale");
      const shown = (value) => (isJava(value) && !("doubleValue" in value) ? String(value) : value);
      return host.format(template, (values.length === 1 && Array.isArray(values[0]) ? values[0] : values).map(shown));
    },
    join: (separator, ...parts) => spread(parts).map(text).join(separator),
  });

  const test = (pattern) => (letter) => pattern.test(letter);
  lang("Character", {
    isDigit: test(/^\p{Nd}$/u),
    isLetter: test(/^\p{L}$/u),
    isLetterOrDigit: test(/^[\p{L}\p{Nd}]$/u),
    isLowerCase: test(/^\p{Ll}$/u),
    isUpperCase: test(/^\p{Lu}$/u),
    isWhitespace: test(/^\s$/),
  });

  const mathNames =
    "abs acos asin atan atan2 cbrt ceil cos exp floor hypot log log10 max min pow random sin sqrt tan E PI";
  lang("Math", {
    ...Object.fromEntries(mathNames.split(" ").map((name) => [name, Math[name]])),
    floorDiv: (left, right) => Math.floor(left / right),
    floorMod: (left, right) => ((left % right) + right) % right,
    round: (number) => host.long(BigInt(Math.round(number) || 0)),
    signum: Math.sign,
  });

  const console = { println: (value = "") => print(value), print };
  lang("System", {
    currentTimeMillis: () => host.long(BigInt(Date.now())),
    nanoTime: () => Date.now() * 1e6,
    lineSeparator: () => "\n",
    out: console,
    err: console,
  });

  class StringBuilder extends JavaObject {
    constructor(start = "") {
      super();
      this[STATE] = typeof start === "number" ? "" : String(start);
    }
    [EXPORT]() {
      return ["plain", this[STATE]];
    }
    replace(from, to, part) {
      if (from < 0 || from > this.length() || to < from) fail("IndexOutOfBoundsException", `start ${from}, end ${to}`);
      this[STATE] = this[STATE].slice(0, from) + part + this[STATE].slice(to);
      return this;
    }
    append(value, from, to) {
      if (from !== undefined && Array.isArray(value)) host.refuse("append of a part of an array is not covered");
      this[STATE] += text(value).slice(from, to);
      return this;
    }
    insert(at, value) {
      return this.replace(at, at, text(value));
    }
    delete(from, to) {
      return this.replace(from, to, "");
    }
    deleteCharAt(at) {
      return this.delete(at, at + 1);
    }
    setLength(length) {
      this.delete(length, this.length());
    }
    reverse() {
      return this.replace(0, this.length(), [...this[STATE]].reverse().join(""));
    }
    length() {
      return this[STATE].length;
    }
    charAt(at) {
      return this[STATE].charAt(at);
    }
    indexOf(part, from) {
      return this[STATE].indexOf(part, from);
    }
    substring(from, to) {
      return this[STATE].substring(from, to);
    }
    toString() {
      return this[STATE];
    }
  }
  lang("StringBuilder", StringBuilder);
  lang("StringBuffer", class extends StringBuilder {});

  define("java.util.Objects", {
    equals: same,
    isNull: (value) => value === null,
    nonNull: (value) => value !== null,
    toString: (value, otherwise = "null") => (value === null ? otherwise : text(value)),
  });

  class Pattern extends JavaObject {
    static CASE_INSENSITIVE = 2;
    static MULTILINE = 8;
    static DOTALL = 32;
    static compile(source, flags = 0) {
      const letters = Object.entries({ i: 2, m: 8, s: 32 })
        .filter(([, bit]) => flags & bit)
        .map(([letter]) => letter);
      if (flags & ~42) host.refuse(`the Pattern flags ${flags} are not covered`);
      const whole = flags ? `(?${letters.join("")})${source}` : source;
      return Object.assign(new Pattern(), { [STATE]: { source, whole, groups: host.regex("groupCount", whole) } });
    }
    static matches(source, subject) {
      return subject.matches(source);
    }
    static quote(literal) {
      return `\\Q${literal.split("\\E").join("\\E\\\\E\\Q")}\\E`;
    }
    matcher(subject) {
      return new Matcher(this[STATE], String(subject));
    }
    split(subject, limit) {
      return host.regex("split", this[STATE].whole, subject, limit);
    }
    pattern() {
      return this[STATE].source;
    }
    toString() {
      return this.pattern();
    }
  }

  class Matcher extends JavaObject {
    constructor({ whole, groups }, subject) {
      super();
      const run = (operation, extra) => host.regex(operation, whole, subject, extra);
      let remaining, match;
      this.matches = () => (match = run("whole")) !== null;
      this.find = (from) => {
        if (from !== undefined) host.refuse("Matcher.find from a position is not covered");
        return (match = (remaining ??= run("all")).shift() ?? null) !== null;
      };
      this.groupCount = () => groups;
      this.replaceAll = (replacement) => run("replaceAll", replacement);
      this.replaceFirst = (replacement) => run("replaceFirst", replacement);
      this.group = (group = 0) => {
        const index = typeof group === "string" ? run("groupIndex", group) : group;
        if (!match) fail("IllegalStateException", "No match found");
        return index in match ? match[index] : fail("IndexOutOfBoundsException", `No group ${group}`);
      };
    }
  }
  define("java.util.regex.Pattern", Pattern);
  define("java.util.regex.Matcher", Matcher);

  function arrayClass(element) {
    const blank = { boolean: false, byte: 0, double: 0, float: 0, int: 0, long: 0, short: 0 }[element] ?? null;
    return function (length) {
      return Array(length).fill(blank);
    };
  }

  return { arrayClass };
};
