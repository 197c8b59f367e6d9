// java.util's collections.
"use strict";

(host, { EXPORT, JavaObject, compare, define, fail, hashCode, isJava, keyOf, pairs, same, text }) => {
  const ITEMS = Symbol("items");
  const ENTRIES = Symbol("entries by key");
  const ORDERED = Symbol("entries in the order of iteration");
  const BUCKETS = Symbol("buckets");
  const COMPARATOR = Symbol("comparator");
  const MAP = Symbol("map");

  const missing = () => fail("java.util.NoSuchElementException", null);
  const isIndex = (name) => typeof name === "string" && /^\d+$/.test(name);
  const visible = (value) => ({ value, enumerable: true, writable: true, configurable: true });

  class Iterator extends JavaObject {
    constructor(collection) {
      super();
      const items = [...collection];
      let position = 0;
      this.hasNext = () => position < items.length;
      this.next = () => (this.hasNext() ? items[position++] : missing());
      this.remove = () => {
        if (collection instanceof List) collection.remove(position - 1 - (items.length - collection.size()));
        else collection.remove(items[position - 1]);
      };
    }
  }

  class Collection extends JavaObject {
    isEmpty() {
      return this.size() === 0;
    }
    iterator() {
      return new Iterator(this);
    }
    toArray() {
      return [...this];
    }
    forEach(action) {
      for (const item of this) action(item);
    }
    addAll(items) {
      return [...items].filter((item) => this.add(item)).length > 0;
    }
    containsAll(items) {
      return [...items].every((item) => this.contains(item));
    }
    removeAll(items) {
      return this.removeIf((item) => [...items].some((other) => same(item, other)));
    }
    retainAll(items) {
      return this.removeIf((item) => ![...items].some((other) => same(item, other)));
    }
    removeIf(test) {
      const [before, kept] = [this.size(), [...this].filter((item) => !test(item))];
      this.clear();
      this.addAll(kept);
      return kept.length < before;
    }
    toString() {
      return `[${[...this].map(text).join(", ")}]`;
    }
  }

  /** Nashorn lets a script use a list as an array. */
  const asArray = {
    get(list, name, self) {
      if (name === "length") return list.size();
      return isIndex(name) ? list.get(Number(name)) : Reflect.get(list, name, self);
    },
    set(list, name, value) {
      if (!isIndex(name)) return Reflect.set(list, name, value);
      list.set(Number(name), value);
      return true;
    },
    has: (list, name) => (isIndex(name) ? name in list[ITEMS] : name in list),
    ownKeys: (list) => Object.keys(list[ITEMS]),
    getOwnPropertyDescriptor: (list, name) => (isIndex(name) ? visible(list[ITEMS][name]) : undefined),
  };

  function checked(index, length) {
    const fits = Number.isInteger(index) && index >= 0 && index < length;
    return fits ? index : fail("IndexOutOfBoundsException", `Index ${index} out of bounds for length ${length}`);
  }

  class List extends Collection {
    constructor(items = []) {
      super();
      this[ITEMS] = typeof items === "number" ? [] : [...items];
      return new Proxy(this, asArray);
    }
    [Symbol.iterator]() {
      return this[ITEMS].values();
    }
    [EXPORT]() {
      return ["list", ...this];
    }
    size() {
      return this[ITEMS].length;
    }
    get(index) {
      return this[ITEMS][checked(index, this[ITEMS].length)];
    }
    set(index, item) {
      return this[ITEMS].splice(checked(index, this.size()), 1, item)[0];
    }
    add(...given) {
      if (given.length === 1) this[ITEMS].push(given[0]);
      else this[ITEMS].splice(checked(given[0], this.size() + 1), 0, given[1]);
      return true;
    }
    remove(target) {
      if (typeof target === "number") return this[ITEMS].splice(checked(target, this.size()), 1)[0];
      return this.contains(target) && this[ITEMS].splice(this.indexOf(target), 1).length > 0;
    }
    clear() {
      this[ITEMS].length = 0;
    }
    contains(wanted) {
      return this.indexOf(wanted) >= 0;
    }
    indexOf(wanted) {
      return this[ITEMS].findIndex((item) => same(item, wanted));
    }
    lastIndexOf(wanted) {
      return this[ITEMS].findLastIndex((item) => same(item, wanted));
    }
    subList(from, to) {
      return new ArrayList(this[ITEMS].slice(checked(from, to + 1), checked(to, this.size() + 1)));
    }
    sort(comparator) {
      this[ITEMS].sort(comparator ?? compare);
    }
    replaceAll(change) {
      this[ITEMS] = this[ITEMS].map((item) => change(item));
    }
    static of(...items) {
      return new ArrayList(items);
    }
  }

  class ArrayList extends List {}

  class LinkedList extends List {
    remove(...given) {
      return given.length === 0 ? this.removeFirst() : super.remove(given[0]);
    }
    addFirst(item) {
      this.add(0, item);
    }
    addLast(item) {
      this.add(item);
    }
    getFirst() {
      return this.isEmpty() ? missing() : this.get(0);
    }
    getLast() {
      return this.isEmpty() ? missing() : this.get(this.size() - 1);
    }
    removeFirst() {
      return this.isEmpty() ? missing() : this.remove(0);
    }
    removeLast() {
      return this.isEmpty() ? missing() : this.remove(this.size() - 1);
    }
    peek() {
      return this.isEmpty() ? null : this.get(0);
    }
    poll() {
      return this.isEmpty() ? null : this.remove(0);
    }
  }

  class Entry extends JavaObject {
    constructor(key, value) {
      super();
      this[ITEMS] = [key, value];
    }
    [EXPORT]() {
      return ["tuple", ...this[ITEMS]];
    }
    getKey() {
      return this[ITEMS][0];
    }
    getValue() {
      return this[ITEMS][1];
    }
    setValue(value) {
      return this[ITEMS].splice(1, 1, value)[0];
    }
    toString() {
      return this[ITEMS].map(text).join("=");
    }
  }

  /** Nashorn lets a script use a map as an object. */
  const asObject = {
    get(map, name) {
      if (typeof name === "symbol" || name in map) return map[name];
      if (name === "empty") return map.isEmpty();
      return map.get(isIndex(name) && !map.containsKey(name) ? Number(name) : name);
    },
    set(map, name, value) {
      if (typeof name === "symbol") map[name] = value;
      else map.put(name, value);
      return true;
    },
    deleteProperty(map, name) {
      map.remove(name);
      return true;
    },
    ownKeys: (map) => map[ORDERED]().map((entry) => String(entry.getKey())),
    getOwnPropertyDescriptor: (map, name) => visible(asObject.get(map, name)),
  };

  class JavaMap extends JavaObject {
    constructor(source) {
      super();
      this[ENTRIES] = new Map();
      this[BUCKETS] = typeof source === "number" ? 2 ** Math.ceil(Math.log2(Math.max(source, 1))) : 16;
      this[COMPARATOR] = typeof source === "function" ? source : compare;
      if (typeof source === "object") {
        const size = Math.max(isJava(source) ? source.size() : Object.keys(source).length, 1);
        this[BUCKETS] = 2 ** Math.ceil(Math.log2(Math.floor(size / 0.75 + 1)));
        this.putAll(source);
      }
      return new Proxy(this, asObject);
    }
    [ORDERED]() {
      return [...this[ENTRIES].values()];
    }
    [EXPORT]() {
      return ["map", ...this[ORDERED]().flatMap((entry) => entry[ITEMS])];
    }
    size() {
      return this[ENTRIES].size;
    }
    isEmpty() {
      return this.size() === 0;
    }
    clear() {
      this[ENTRIES].clear();
    }
    containsKey(key) {
      return this[ENTRIES].has(keyOf(key));
    }
    containsValue(value) {
      return this.values().contains(value);
    }
    get(key) {
      return this.getOrDefault(key, null);
    }
    getOrDefault(key, otherwise) {
      return this.containsKey(key) ? this[ENTRIES].get(keyOf(key)).getValue() : otherwise;
    }
    put(key, value) {
      if (this.containsKey(key)) return this[ENTRIES].get(keyOf(key)).setValue(value);
      this[ENTRIES].set(keyOf(key), new Entry(key, value));
      if (this.size() > this[BUCKETS] * 0.75) this[BUCKETS] *= 2;
      return null;
    }
    putAll(source) {
      if (source instanceof JavaMap) source.forEach((key, value) => this.put(key, value));
      else if (isJava(source)) host.refuse("putAll takes a java.util.Map: see JavaConverters.mapAsJavaMap");
      else Object.entries(source).forEach(([key, value]) => this.put(key, value));
    }
    putIfAbsent(key, value) {
      return this.get(key) ?? this.put(key, value);
    }
    remove(key, ...expected) {
      if (expected.length > 0) return same(this.get(key), expected[0]) && this[ENTRIES].delete(keyOf(key));
      const old = this.get(key);
      this[ENTRIES].delete(keyOf(key));
      return old;
    }
    compute(key, change) {
      const value = change(key, this.get(key)) ?? null;
      if (value === null) this.remove(key);
      else this.put(key, value);
      return value;
    }
    computeIfAbsent(key, make) {
      return this.compute(key, (_, old) => old ?? make(key));
    }
    merge(key, value, combine) {
      return this.compute(key, (_, old) => (old === null ? value : combine(old, value)));
    }
    forEach(action) {
      this[ORDERED]().forEach((entry) => action(...entry[ITEMS]));
    }
    keySet() {
      return new Keys(this);
    }
    values() {
      return new ArrayList(this[ORDERED]().map((entry) => entry.getValue()));
    }
    entrySet() {
      return new Entries(this);
    }
    equals(other) {
      if (!(other instanceof JavaMap) || other.size() !== this.size()) return false;
      const entries = this[ORDERED]().map((entry) => entry[ITEMS]);
      return entries.every(([key, value]) => other.containsKey(key) && same(other.get(key), value));
    }
    toString() {
      return `{${this[ORDERED]().join(", ")}}`;
    }
    static of(...flat) {
      const map = new LinkedHashMap();
      pairs(flat).forEach(([key, value]) => map.put(key, value));
      return map;
    }
  }

  /** Goes through its entries in the order that the JVM's does, bucket by bucket. */
  class HashMap extends JavaMap {
    [ORDERED]() {
      const bucket = (hash) => (hash ^ (hash >>> 16)) & (this[BUCKETS] - 1);
      const placed = super[ORDERED]().map((entry) => [bucket(hashCode(entry.getKey())), entry]);
      return placed.sort(([left], [right]) => left - right).map(([, entry]) => entry);
    }
  }

  class LinkedHashMap extends HashMap {
    [ORDERED]() {
      return [...this[ENTRIES].values()];
    }
  }

  class TreeMap extends JavaMap {
    [ORDERED]() {
      return super[ORDERED]().sort((left, right) => this[COMPARATOR](left.getKey(), right.getKey()));
    }
    firstKey() {
      return this.isEmpty() ? missing() : this[ORDERED]()[0].getKey();
    }
    lastKey() {
      return this.isEmpty() ? missing() : this[ORDERED]().at(-1).getKey();
    }
  }

  /** The keys of a map. A set has a map of its own. */
  class Keys extends Collection {
    constructor(map) {
      super();
      this[MAP] = map;
    }
    get length() {
      return this.size();
    }
    [Symbol.iterator]() {
      return this[MAP][ORDERED]()
        .map((entry) => entry.getKey())
        .values();
    }
    [EXPORT]() {
      return ["list", ...this];
    }
    size() {
      return this[MAP].size();
    }
    clear() {
      this[MAP].clear();
    }
    contains(item) {
      return this[MAP].containsKey(item);
    }
    remove(item) {
      return this[MAP][ENTRIES].delete(keyOf(item));
    }
    removeIf(test) {
      return [...this].filter((item) => test(item) && this.remove(item)).length > 0;
    }
    equals(other) {
      return other instanceof Keys && other.size() === this.size() && this.containsAll(other);
    }
  }

  class Entries extends Keys {
    [Symbol.iterator]() {
      return this[MAP][ORDERED]().values();
    }
    remove(entry) {
      return super.remove(entry.getKey());
    }
  }

  const setOver = (Backing) =>
    class extends Keys {
      constructor(source) {
        const items = typeof source === "object" ? [...source] : undefined;
        super(new Backing(items ? Math.max(Math.floor(items.length / 0.75) + 1, 16) : source));
        this.addAll(items ?? []);
      }
      add(item) {
        return this[MAP].put(item, true) === null;
      }
    };

  class TreeSet extends setOver(TreeMap) {
    first() {
      return this[MAP].firstKey();
    }
    last() {
      return this[MAP].lastKey();
    }
  }

  const spread = (given) => (given.length === 1 && Array.isArray(given[0]) ? given[0] : given);
  const extreme =
    (sign) =>
    (items, comparator = compare) =>
      items.isEmpty()
        ? missing()
        : [...items].reduce((best, item) => (sign * comparator(item, best) > 0 ? item : best));

  const classes = {
    ArrayList,
    Collection,
    HashMap,
    Iterator,
    LinkedHashMap,
    LinkedList,
    List,
    TreeMap,
    TreeSet,
    HashSet: setOver(HashMap),
    LinkedHashSet: setOver(LinkedHashMap),
    Map: JavaMap,
    Map$Entry: Entry,
    Set: Keys,
    Arrays: {
      asList: (...given) => new ArrayList(spread(given)),
      sort: (items, comparator = compare) => void items.sort(comparator),
      toString: (items) => new ArrayList(items).toString(),
    },
    Collections: {
      emptyList: () => new ArrayList(),
      emptyMap: () => new HashMap(),
      frequency: (items, wanted) => [...items].filter((item) => same(item, wanted)).length,
      max: extreme(1),
      min: extreme(-1),
      reverse: (list) => void list[ITEMS].reverse(),
      reverseOrder: (comparator) => (left, right) => (comparator ?? compare)(right, left),
      singletonList: List.of,
      singletonMap: JavaMap.of,
      sort: (list, comparator) => list.sort(comparator),
    },
  };
  for (const [name, statics] of Object.entries(classes)) define(`java.util.${name}`, statics);

  function jsonCompatible(value) {
    if (Array.isArray(value)) return new ArrayList(value.map(jsonCompatible));
    if (typeof value !== "object" || value === null || isJava(value)) return value;
    return JavaMap.of(...Object.entries(value).flatMap(([key, item]) => [key, jsonCompatible(item)]));
  }

  return { importers: { list: (items) => new ArrayList(items) }, jsonCompatible };
};
