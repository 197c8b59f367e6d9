// Scala's values, as a script meets them in its arguments and in what Spark returns.
"use strict";

(host, { CLASS, EXPORT, JavaObject, define, fail, hashCode, keyOf, pairs, same, text, type }) => {
  const ITEMS = Symbol("items");
  const BY_KEY = Symbol("entries by key");
  const missing = (message) => fail("java.util.NoSuchElementException", message);
  const byName = (value) => (typeof value === "function" ? value() : value);

  const notEnumerable = {
    ownKeys: (self) => host.refuse(`a ${self[CLASS]} has no properties to list: use its keys() or iterator()`),
  };

  class Traversable extends JavaObject {
    constructor(items) {
      super();
      this[ITEMS] = items;
      return new Proxy(this, notEnumerable);
    }
    [Symbol.iterator]() {
      return this[ITEMS].values();
    }
    size() {
      return this[ITEMS].length;
    }
    isEmpty() {
      return this.size() === 0;
    }
    nonEmpty() {
      return this.size() > 0;
    }
    head() {
      return this.isEmpty() ? missing("head of empty list") : this[ITEMS][0];
    }
    last() {
      return this.isEmpty() ? missing("last of empty list") : this[ITEMS].at(-1);
    }
    headOption() {
      return option(this[ITEMS].slice(0, 1));
    }
    lastOption() {
      return option(this[ITEMS].slice(-1));
    }
    contains(wanted) {
      return this[ITEMS].some((item) => same(item, wanted));
    }
    exists(test) {
      return this[ITEMS].some((item) => test(item));
    }
    forall(test) {
      return this[ITEMS].every((item) => test(item));
    }
    count(test) {
      return this[ITEMS].filter((item) => test(item)).length;
    }
    find(test) {
      return option(this[ITEMS].filter((item) => test(item)).slice(0, 1));
    }
    foreach(action) {
      this[ITEMS].forEach((item) => action(item));
    }
    foldLeft(start, step) {
      return this[ITEMS].reduce((total, item) => step(total, item), start);
    }
    iterator() {
      return new Iterator([...this]);
    }
    toList() {
      return new List([...this]);
    }
    toSeq() {
      return this.toList();
    }
    mkString(...parts) {
      const [start, separator, end] = parts.length === 3 ? parts : ["", parts[0] ?? "", ""];
      return start + this[ITEMS].map((item) => this.show(item)).join(separator) + end;
    }
    show(item) {
      return text(item);
    }
    toString() {
      return this.mkString(`${this[CLASS].split(".").pop()}(`, ", ", ")");
    }
  }

  class Iterator extends Traversable {
    hasNext() {
      return this.nonEmpty();
    }
    next() {
      return this.isEmpty() ? missing("next on empty iterator") : this[ITEMS].shift();
    }
  }

  class List extends Traversable {
    [EXPORT]() {
      return ["seq", ...this];
    }
    length() {
      return this.size();
    }
    apply(index) {
      return index in this[ITEMS] ? this[ITEMS][index] : fail("IndexOutOfBoundsException", `${index}`);
    }
    indexOf(wanted, from = 0) {
      return this[ITEMS].findIndex((item, at) => at >= from && same(item, wanted));
    }
    slice(from, until) {
      return new List(this[ITEMS].slice(Math.max(from, 0), Math.max(until, 0)));
    }
    take(count) {
      return this.slice(0, count);
    }
    drop(count) {
      return this.slice(count, this.size());
    }
    takeRight(count) {
      return this.drop(this.size() - count);
    }
    dropRight(count) {
      return this.take(this.size() - count);
    }
    tail() {
      return this.isEmpty() ? fail("UnsupportedOperationException", "tail of empty list") : this.drop(1);
    }
    reverse() {
      return new List(this[ITEMS].toReversed());
    }
    distinct() {
      return new List([...new Map(this[ITEMS].map((item) => [keyOf(item), item])).values()]);
    }
    map(change) {
      return new List(this[ITEMS].map((item) => change(item)));
    }
    filter(test) {
      return new List(this[ITEMS].filter((item) => test(item)));
    }
    $colon$colon(item) {
      return new List([item, ...this]);
    }
  }

  /** From five entries up, Scala 2.12 keeps a map or a set in a trie of its keys' hashes. */
  function inScalaOrder(items, keyOfItem) {
    const path = (item) => {
      let hash = hashCode(keyOfItem(item));
      hash = (hash + ~(hash << 9)) | 0;
      hash ^= hash >>> 14;
      hash = (hash + (hash << 4)) | 0;
      hash ^= hash >>> 10;
      return [0, 5, 10, 15, 20, 25, 30].reduce((rank, shift) => rank * 32 + ((hash >>> shift) & 31), 0);
    };
    if (items.length < 5) return items;
    return items
      .map((item) => [path(item), item])
      .sort(([left], [right]) => left - right)
      .map(([, item]) => item);
  }

  class ScalaSet extends Traversable {
    constructor(items) {
      super(inScalaOrder(items, (item) => item));
    }
    [EXPORT]() {
      return ["set", ...this];
    }
    apply(item) {
      return this.contains(item);
    }
  }

  class ScalaMap extends Traversable {
    constructor(entries) {
      const byKey = new Map(entries.map((entry) => [keyOf(entry[0]), entry]));
      super(inScalaOrder([...byKey.values()], ([key]) => key).map((entry) => new Tuple(entry)));
      this[BY_KEY] = byKey;
    }
    [EXPORT]() {
      return ["map", ...[...this[BY_KEY].values()].flat()];
    }
    contains(key) {
      return this[BY_KEY].has(keyOf(key));
    }
    isDefinedAt(key) {
      return this.contains(key);
    }
    get(key) {
      return option(this[BY_KEY].get(keyOf(key))?.slice(1) ?? []);
    }
    getOrElse(key, otherwise) {
      return this.get(key).getOrElse(otherwise);
    }
    apply(key) {
      return this.getOrElse(key, () => missing(`key not found: ${key}`));
    }
    keys() {
      return new ScalaSet(this[ITEMS].map((entry) => entry._1()));
    }
    keySet() {
      return this.keys();
    }
    keysIterator() {
      return this.keys().iterator();
    }
    values() {
      return new List(this[ITEMS].map((entry) => entry._2()));
    }
    valuesIterator() {
      return this.values().iterator();
    }
    updated(key, value) {
      return new ScalaMap([...this[BY_KEY].values(), [key, value]]);
    }
    $plus(entry) {
      return this.updated(entry._1(), entry._2());
    }
    show(entry) {
      return `${text(entry._1())} -> ${text(entry._2())}`;
    }
  }

  class Option extends Traversable {
    [EXPORT]() {
      return ["option", ...this];
    }
    isDefined() {
      return this.nonEmpty();
    }
    get() {
      return this.getOrElse(() => missing("None.get"));
    }
    getOrElse(otherwise) {
      return this.isEmpty() ? byName(otherwise) : this.head();
    }
    orElse(other) {
      return this.isEmpty() ? byName(other) : this;
    }
    orNull() {
      return this.getOrElse(null);
    }
    map(change) {
      return option(this[ITEMS].map((item) => change(item)));
    }
    flatMap(change) {
      return this.isEmpty() ? this : change(this.head());
    }
    filter(test) {
      return this.find(test);
    }
    toString() {
      return this.isEmpty() ? "None" : super.toString();
    }
    static apply(value) {
      return value === null || value === undefined ? none : new Some(value);
    }
    static empty() {
      return none;
    }
  }

  class Some extends Option {
    constructor(value) {
      super([value]);
    }
    value() {
      return this.get();
    }
    static apply(value) {
      return new Some(value);
    }
  }

  class None extends Option {}
  const none = new None([]);
  const option = (items) => (items.length === 0 ? none : new Some(items[0]));

  class Tuple extends JavaObject {
    constructor(items) {
      super();
      this[ITEMS] = items;
      this[CLASS] = `scala.Tuple${items.length}`;
      items.forEach((item, at) => Object.defineProperty(this, `_${at + 1}`, { value: () => item }));
    }
    [EXPORT]() {
      return ["tuple", ...this[ITEMS]];
    }
    toString() {
      return `(${this[ITEMS].map(text).join(",")})`;
    }
  }

  /** A case class, whose fields are methods on the JVM. */
  class Record extends JavaObject {
    constructor([name, ...fields]) {
      super();
      this[CLASS] = name;
      this[ITEMS] = fields;
      for (const [field, value] of pairs(fields)) Object.defineProperty(this, field, { value: () => value });
    }
    [EXPORT]() {
      return ["record", this[CLASS], ...this[ITEMS]];
    }
    toString() {
      return host.text(this);
    }
  }

  /** The class of a Scala object, which a script reaches through `MODULE$`. */
  function singleton(name, instance) {
    define(name, { MODULE$: instance, [Symbol.hasInstance]: (value) => value === instance });
  }

  define("scala.Option", Option);
  define("scala.Some", Some);
  None.prototype[CLASS] = "scala.None$";
  singleton("scala.None", none);
  singleton("scala.collection.immutable.Nil", new List([]));
  define("scala.collection.Iterator", Iterator);
  define("scala.collection.Seq", List);
  define("scala.collection.immutable.List", List);
  define("scala.collection.immutable.Set", ScalaSet);
  define("scala.collection.Map", ScalaMap);
  define("scala.collection.immutable.Map", ScalaMap);
  define("scala.Tuple2", function (first, second) {
    return new Tuple([first, second]);
  });

  const javaList = (items) => new (type("java.util.ArrayList"))([...items]);
  const converters = {
    asJavaCollection: javaList,
    asJavaIterable: javaList,
    seqAsJavaList: javaList,
    mapAsJavaMap(map) {
      const copy = new (type("java.util.LinkedHashMap"))();
      map.foreach((entry) => copy.put(entry._1(), entry._2()));
      return copy;
    },
    asScalaBuffer: (items) => new List([...items]),
    collectionAsScalaIterable: (items) => new List([...items]),
    mapAsScalaMap: (map) => new ScalaMap([...map.entrySet()].map((entry) => [entry.getKey(), entry.getValue()])),
  };
  define("scala.collection.JavaConversions", converters);
  const decorators = Object.entries(converters).map(([name, convert]) => [
    `${name}Converter`,
    (source) => ({ [name.includes("Java") ? "asJava" : "asScala"]: () => convert(source) }),
  ]);
  define("scala.collection.JavaConverters", { ...converters, ...Object.fromEntries(decorators) });

  return {
    importers: {
      map: (flat) => new ScalaMap(pairs(flat)),
      option,
      record: (parts) => new Record(parts),
      seq: (items) => new List(items),
      set: (items) => new ScalaSet(items),
      tuple: (items) => new Tuple(items),
    },
  };
};
