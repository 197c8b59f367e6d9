// What Nashorn adds to JavaScript: `Java`, the packages, and Java's methods on strings and numbers.
"use strict";

(host, { CLASS, compare, findClass, hashCode, isJava, module, same, type }) => {
  /** Adds properties that `for in` does not see, and that a script may replace. */
  function extend(target, members) {
    for (const [name, value] of Object.entries(members)) {
      Object.defineProperty(target, name, { value, writable: true, configurable: true });
    }
  }

  const PACKAGE = Symbol("package");

  function javaPackage(path) {
    const refuse = () => type(path);
    return new Proxy(function () {}, {
      get(_, name) {
        if (name === Symbol.toPrimitive) return () => `[JavaPackage ${path}]`;
        if (typeof name === "symbol") return name === PACKAGE ? path : undefined;
        const longer = path ? `${path}.${name}` : name;
        if (/^[A-Z]/.test(name)) return type(longer);
        return name === "functions" ? type(longer) : javaPackage(longer);
      },
      apply: refuse,
      construct: refuse,
    });
  }

  function JavaImporter(...imports) {
    const find = (name) => {
      if (typeof name === "symbol") return undefined;
      const inImport = (it) =>
        it[PACKAGE] ? findClass(`${it[PACKAGE]}.${name}`) : it[CLASS].endsWith(`.${name}`) && it;
      return imports.map(inImport).find(Boolean);
    };
    return new Proxy({}, { has: (_, name) => find(name) !== undefined, get: (_, name) => find(name) });
  }

  /** What `for each` goes through. */
  function valuesOf(source) {
    if (source === null || source === undefined) return [];
    if (isJava(source) && "entrySet" in source) return source.values();
    return Array.isArray(source) || isJava(source) ? source : Object.values(source);
  }

  const refused = (name) => () => host.refuse(`${name} is not covered: there is no JVM here`);

  extend(globalThis, {
    $double: host.double,
    $values: valuesOf,
    Java: {
      type,
      from: (items) => (items === null ? null : [...items]),
      to(items, target = "java.lang.Object[]") {
        const isList = /^java\.util\.\w+$/.test(target[CLASS] ?? target);
        return isList ? new (type("java.util.ArrayList"))(Array.from(items)) : Array.from(items);
      },
      asJSONCompatible: (value) => module("util").jsonCompatible(value),
      isJavaObject: isJava,
      isScriptObject: (value) => Object(value) === value && value[CLASS] === undefined,
      isType: (value) =>
        Object(value) === value && typeof value[CLASS] === "string" && findClass(value[CLASS]) === value,
      extend: refused("Java.extend"),
    },
    JavaImporter,
    Packages: javaPackage(""),
    ReflectionUtils: type("com.acxiom.pipeline.utils.ReflectionUtils"),
    load: refused("load"),
    print: (...parts) => type("org.apache.log4j.Logger").getRootLogger().info(parts.map(String).join(" ")),
    ...Object.fromEntries(["com", "java", "javax", "org", "scala"].map((root) => [root, javaPackage(root)])),
  });

  const comparable = {
    equals(other) {
      return same(this, other);
    },
    compareTo(other) {
      return compare(this, other);
    },
    hashCode() {
      return hashCode(this);
    },
  };

  function compareText(left, right) {
    let at = 0;
    while (at < left.length && left[at] === right[at]) at++;
    return at < left.length && at < right.length
      ? left.charCodeAt(at) - right.charCodeAt(at)
      : left.length - right.length;
  }

  /** The order of Java's English collator, which at first overlooks spaces, hyphens, accents and case. */
  function collate(left, right) {
    const punctuation = "_,;:!?/.`^~'\"()[]{}@$*\\&#%+<=>|";
    const rank = (mark) => (punctuation.includes(mark) ? String.fromCharCode(1 + punctuation.indexOf(mark)) : "");
    const [first, second] = [left, right].map((text) => {
      const lower = text.normalize("NFD").toLowerCase();
      const letters = lower.replace(/[\s!-/:-@[-`{-~\u0300-\u036f]/g, rank);
      return [letters, lower.replace(/[^\s\u0300-\u036f-]/g, "\0"), text.replace(/\p{Lu}/gu, "\uffff")];
    });
    return first.map((key, level) => compare(key, second[level])).find(Boolean) ?? 0;
  }

  const { replaceAll, includes, trim } = String.prototype;
  extend(String.prototype, {
    ...comparable,
    contains: includes,
    strip: trim,
    compareTo(other) {
      return compareText(this, other);
    },
    compareToIgnoreCase(other) {
      return compareText(this.toLowerCase(), other.toLowerCase());
    },
    equalsIgnoreCase(other) {
      return other !== null && this.toLowerCase() === String(other).toLowerCase();
    },
    getBytes(charset) {
      return host.encode(this, charset);
    },
    isBlank() {
      return this.trim() === "";
    },
    isEmpty() {
      return this.length === 0;
    },
    localeCompare(other) {
      return collate(this, String(other));
    },
    matches(pattern) {
      return host.regex("whole", pattern, this) !== null;
    },
    // Nashorn has no replaceAll of its own, so scripts get Java's, which takes a pattern.
    replaceAll(pattern, replacement) {
      if (pattern instanceof RegExp) return replaceAll.call(this, pattern, replacement);
      return host.regex("replaceAll", pattern, this, replacement);
    },
    replaceFirst(pattern, replacement) {
      return host.regex("replaceFirst", pattern, this, replacement);
    },
    toCharArray() {
      return this.split("");
    },
  });

  extend(Number.prototype, {
    ...comparable,
    doubleValue() {
      return host.double(this);
    },
    intValue() {
      return host.int(Math.max(-(2 ** 31), Math.min(2 ** 31 - 1, this)));
    },
    longValue() {
      return host.long(BigInt(Math.trunc(this)));
    },
  });
  extend(Boolean.prototype, { ...comparable, booleanValue: Boolean.prototype.valueOf });

  // Nashorn reads more forms of date than the standard asks for.
  const { parse, prototype: dates } = Date;
  const parseDate = (text) => (Number.isNaN(parse(text)) ? module("dates").parseLoosely(String(text)) : parse(text));
  const LenientDate = new Proxy(Date, {
    construct(target, given, derived) {
      return Reflect.construct(
        target,
        given.length === 1 && typeof given[0] === "string" ? [parseDate(given[0])] : given,
        derived,
      );
    },
  });
  const { toString } = dates;
  extend(Date, { parse: parseDate });
  extend(globalThis, { Date: LenientDate });
  extend(dates, {
    constructor: LenientDate,
    toString() {
      return toString.call(this).replace(/GMT\+0000$/, "GMT+0000 (UTC)");
    },
    toLocaleString() {
      return this.toString();
    },
    toLocaleDateString() {
      return this.toISOString().slice(0, 10);
    },
    toLocaleTimeString() {
      return this.toISOString().slice(11, 19);
    },
  });

  /** Adds `RegExp.$1` and its kin, which slows every match. */
  function rememberMatches() {
    const { exec } = RegExp.prototype;
    extend(RegExp.prototype, {
      exec(text) {
        const match = exec.call(this, text);
        if (match === null) return null;
        for (let group = 1; group <= 9; group++) RegExp[`$${group}`] = match[group] ?? "";
        const [leftContext, rightContext] = [
          match.input.slice(0, match.index),
          match.input.slice(match.index + match[0].length),
        ];
        Object.assign(RegExp, { input: match.input, lastMatch: match[0], leftContext, rightContext });
        return match;
      },
    });
    /^/.exec("");
  }

  return { rememberMatches };
};
