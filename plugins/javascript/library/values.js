// The classes of the JVM's times, decimals and encodings, whose methods src/values.rs answers.
"use strict";

(host, { CLASS, JavaObject, define, findClass }) => {
  class JavaValue extends JavaObject {
    compareTo(other) {
      return host.callValue(this, "compareTo", [other]);
    }
    toString() {
      return host.callValue(this, "toString", []);
    }
  }

  /** Nashorn's `+` adds a decimal to a number and joins it to a string, but here it cannot see which it meets. */
  function decimalToPrimitive(hint) {
    const [number, written] = [this.doubleValue(), this.toString()];
    if (hint !== "default") return hint === "number" ? number : written;
    if (String(number) === written) return number;
    return host.refuse(`\`+\` or \`==\` on the ${this[CLASS]} ${written}: call its doubleValue() or toString() first`);
  }

  /** Makes `name` known to `Java.type`, from what `host.describeValue` says of it. */
  function defineValueClass(name, [parent, statics, methods]) {
    const Class = function (...given) {
      return host.callValueStatic(name, "new", given);
    };
    Class.prototype = Object.create(parent ? findClass(parent).prototype : JavaValue.prototype);
    for (const member of statics) {
      const call = (...given) => host.callValueStatic(name, member, given);
      const isConstant = member === member.toUpperCase();
      Object.defineProperty(Class, member, isConstant ? { get: call } : { value: call });
    }
    for (const method of methods.filter((method) => method !== "toString")) {
      Class.prototype[method] = function (...given) {
        return host.callValue(this, method, given);
      };
    }
    if (name === "java.math.BigDecimal") Class.prototype[Symbol.toPrimitive] = decimalToPrimitive;
    define(name, Class);
  }

  let largeLongs;

  /** That of the longs that a JavaScript number cannot hold. */
  function largeLongPrototype() {
    largeLongs ??= Object.create(findClass("java.math.BigDecimal").prototype, { [CLASS]: { value: "java.lang.Long" } });
    return largeLongs;
  }

  return { defineValueClass, largeLongPrototype };
};
