// How JVM objects behave in a script, and how they cross to and from Rust.
//
// Each file here is one function of `host` (see src/host.rs) and of what this one returns.
"use strict";

(host) => {
  /** The JVM class of an instance. */
  const CLASS = Symbol("class");
  /** A method that gives `[kind, ...content]`, which src/convert.rs reads. */
  const EXPORT = Symbol("export");
  /** Names that JavaScript itself, or a careful script, looks for on any object. */
  const PROBES = new Set(["constructor", "length", "then", "valueOf"]);

  const modules = new Map();
  const classes = new Map();

  function module(name) {
    if (!modules.has(name)) modules.set(name, host.load(name)(host, core));
    return modules.get(name);
  }

  function refuseMember(owner, name, hint = "") {
    return host.refuse(`${owner} has no member \`${name}\` that Stepwell covers${hint}`);
  }

  /** Nashorn reads `x.name` as `x.getName()` or `x.isName()`. */
  function getterOf(name, has) {
    const capitalized = name.charAt(0).toUpperCase() + name.slice(1);
    return [`get${capitalized}`, `is${capitalized}`].find(has);
  }

  // The end of every instance's prototype chain, where an unknown name is refused.
  const unknownMembers = new Proxy(Object.create(null), {
    get(_, name, self) {
      if (typeof name === "symbol" || PROBES.has(name)) return undefined;
      const getter = getterOf(name, (method) => method in self);
      if (getter) return self[getter]();
      return refuseMember(self[CLASS], name, "apply" in self ? `; to look it up, call .apply('${name}')` : "");
    },
  });

  class JavaObject {
    equals(other) {
      return same(this, other);
    }
    getClass() {
      const name = this[CLASS];
      return { getName: () => name, getSimpleName: () => name.split(".").pop(), toString: () => `class ${name}` };
    }
    toString() {
      return this[CLASS];
    }
    // As in Nashorn, JSON.stringify leaves Java objects out.
    toJSON() {}
    [Symbol.toPrimitive]() {
      return this.toString();
    }
  }
  Object.setPrototypeOf(JavaObject.prototype, unknownMembers);

  /** Scala's operators, as the JVM spells them. */
  const OPERATORS = {
    $eq: "=",
    $bang: "!",
    $less: "<",
    $greater: ">",
    $plus: "+",
    $minus: "-",
    $times: "*",
    $div: "/",
    $percent: "%",
    $amp: "&",
    $bar: "|",
  };

  function handleMember(self, name) {
    if (name === CLASS) return host.classOf(self);
    if (name === Symbol.iterator && host.has(self, "fields")) return () => self.fields().values();
    if (typeof name === "symbol" || name === "getClass") return JavaObject.prototype[name];
    if (name === "transform" && host.has(self, name)) return (change) => change(self);
    if (name === "foreachBatch" && host.has(self, name)) return (work) => host.foreachBatch(self, work);
    const member = name.includes("$") ? name.replace(/\$[a-z]+/g, (word) => OPERATORS[word] ?? word) : name;
    if (host.has(self, member)) return (...given) => host.call(self, member, given);
    if (name === "toJSON") return JavaObject.prototype.toJSON;
    if (PROBES.has(name)) return undefined;
    const getter = getterOf(name, (method) => host.has(self, method));
    if (getter) return host.call(self, getter, []);
    // A schema is also a Seq of its fields.
    const fields = host.has(self, "fields") && imported("seq", self.fields());
    if (fields && name in fields) return fields[name].bind(fields);
    return refuseMember(host.classOf(self), name);
  }

  /** Makes `name` known to `Java.type`. `statics` is a class, or an object of static members. */
  function define(name, statics) {
    if (typeof statics === "function") statics.prototype[CLASS] = name;
    const type = new Proxy(statics, {
      get(target, member) {
        if (member === CLASS) return name;
        if (member === "MODULE$") return Object.hasOwn(target, member) ? target[member] : type;
        if (member === Symbol.toPrimitive) return () => `[JavaClass ${name}]`;
        if (typeof member === "symbol" || member in target) return target[member];
        return refuseMember(name, member);
      },
    });
    classes.set(name, type);
    return type;
  }

  function sparkClass(name) {
    const construct = (given) => host.callStatic(name, "new", given);
    const type = new Proxy(function () {}, {
      construct: (_, given) => construct(given),
      apply: (_, __, given) => construct(given),
      get(_, member) {
        if (member === CLASS) return name;
        if (member === Symbol.hasInstance) return (value) => isJava(value) && host.isInstance(value, name);
        if (member === Symbol.toPrimitive) return () => `[JavaClass ${name}]`;
        if (typeof member === "symbol") return undefined;
        const kind = host.staticKind(name, member);
        if (kind === "field") return host.callStatic(name, member, []);
        if (kind === "method") return (...given) => host.callStatic(name, member, given);
        return member === "MODULE$" ? type : refuseMember(name, member);
      },
    });
    return type;
  }

  /** The first pattern that a class's name matches gives the file that would define it. */
  const HOMES = [
    [/(Exception|Error|Throwable)$|^java\.(lang|util\.(regex|Objects))/, "lang"],
    [/^java\.util/, "util"],
    [/^scala\./, "scala"],
  ];

  function findClass(given) {
    // A Scala object's class ends in `$`.
    const name = given.replace(/\$$/, "");
    if (!classes.has(name)) {
      const valueClass = host.describeValue(name);
      if (valueClass) module("values").defineValueClass(name, valueClass);
      else if (host.isClass(name)) classes.set(name, sparkClass(name));
      else {
        const [, home] = HOMES.find(([pattern]) => pattern.test(name)) ?? [];
        if (home) module(home);
      }
    }
    return classes.get(name);
  }

  function prototypeOf(name) {
    return name === "java.lang.Long" ? module("values").largeLongPrototype() : findClass(name).prototype;
  }

  function type(name) {
    if (name.endsWith("[]")) return module("lang").arrayClass(name.slice(0, -2));
    return findClass(name) ?? host.refuse(`the class ${name} is not covered: there is no JVM here`);
  }

  function exception(name, message) {
    return new (findClass(name) ?? type("java.lang.RuntimeException"))(message);
  }

  function fail(simpleName, message) {
    throw exception(simpleName.includes(".") ? simpleName : `java.lang.${simpleName}`, message);
  }

  function isJava(value) {
    return typeof value === "object" && value !== null && value[CLASS] !== undefined;
  }

  /** Java's `String.valueOf`. */
  function text(value) {
    return typeof value === "number" ? host.text(value) : String(value ?? null);
  }

  const ORDERED_KINDS = new Set(["list", "option", "record", "seq", "tuple"]);

  /** What a JavaScript Map needs as its key, to tell values apart as `equals` does. */
  function keyOf(value) {
    if (!isJava(value)) return value ?? null;
    const [kind, ...parts] = value[EXPORT]?.() ?? [value[CLASS]];
    if (!ORDERED_KINDS.has(kind)) return `\0${kind}\0${value}`;
    // Its text would not tell `[1]` from `["1"]`, nor `["a, b"]` from `["a", "b"]`.
    const partKey = (part) => (isJava(part) ? keyOf(part) : [typeof (part ?? null), text(part)]);
    return `\0${kind}\0${JSON.stringify(parts.map(partKey))}`;
  }

  function same(left, right) {
    return keyOf(left) === keyOf(right);
  }

  function compare(left, right) {
    if (isJava(left)) return left.compareTo(right);
    return left < right ? -1 : Number(left > right);
  }

  function hashCode(value) {
    if (typeof value === "boolean") return value ? 1231 : 1237;
    if (typeof value === "number") {
      if (value === (value | 0)) return value | 0;
      const bits = Number.isSafeInteger(value) ? BigInt(value) : new BigInt64Array(Float64Array.of(value).buffer)[0];
      return host.int(Number(BigInt.asIntN(32, bits ^ (bits >> 32n))));
    }
    const letters = String(value ?? "");
    let hash = 0;
    for (let at = 0; at < letters.length; at++) hash = (Math.imul(hash, 31) + letters.charCodeAt(at)) | 0;
    return hash;
  }

  function pairs(flat) {
    return Array.from({ length: flat.length / 2 }, (_, at) => [flat[2 * at], flat[2 * at + 1]]);
  }

  function imported(kind, content) {
    return module(kind === "list" ? "util" : "scala").importers[kind](content);
  }

  function exported(value) {
    if (value[EXPORT]) return value[EXPORT]();
    if (value instanceof Error || value instanceof RegExp) return ["plain", String(value)];
    if (isJava(value)) return [value[CLASS]];
    if (value instanceof Promise) return ["a Promise"];
    if (value instanceof String || value instanceof Number || value instanceof Boolean)
      return ["plain", value.valueOf()];
    if (value instanceof Map) return ["map", ...[...value].flat()];
    if (Symbol.iterator in value) return [value instanceof Set ? "set" : "seq", ...value];
    return ["map", ...Object.entries(value).flat()];
  }

  const core = {
    CLASS,
    EXPORT,
    JavaObject,
    handlePrototype: new Proxy(Object.create(null), { get: (_, name, self) => handleMember(self, name) }),
    /** The objects that `===` must know again, such as `StringType`, by name. */
    singletons: Object.create(null),
    rememberMatches: () => module("globals").rememberMatches(),
    compare,
    define,
    exception,
    exported,
    fail,
    findClass,
    hashCode,
    imported,
    isJava,
    keyOf,
    module,
    pairs,
    prototypeOf,
    same,
    text,
    type,
  };
  return core;
};
