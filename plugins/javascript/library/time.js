// Dates and times: java.time's basics, and the older Date, Timestamp and SimpleDateFormat.
// The JVM's default zone is UTC.
"use strict";

(host, { EXPORT, JavaObject, compare, define, fail }) => {
  /** Microseconds since 1970, as a BigInt. */
  const MICROS = Symbol("microseconds");
  const STATE = Symbol("state");
  const SPANS = { MILLIS: 1000n, SECONDS: 1000000n, MINUTES: 60000000n, HOURS: 3600000000n, DAYS: 86400000000n };
  SPANS.WEEKS = 7n * SPANS.DAYS;
  const MONTHS_IN = { MONTHS: 1, YEARS: 12 };
  const MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split(" ");
  const WEEKDAYS = "MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY".split(" ");

  const floorDivide = (whole, span) => whole / span - (whole % span < 0n ? 1n : 0n);
  const now = () => BigInt(Date.now()) * 1000n;
  const at = (Kind, micros) => Object.assign(Object.create(Kind.prototype), { [MICROS]: micros });
  const calendar = (moment) => new Date(Number(floorDivide(moment[MICROS], 1000n)));
  const format = (pattern, moment, zone = "UTC") => host.formatTime(pattern, zone, moment[MICROS]);
  const daysInMonth = (year, month) => new Date(Date.UTC(2000 + (year % 400), month, 0)).getUTCDate();

  function microsOf(year, month, day, hour = 0, minute = 0, second = 0, nano = 0) {
    if (month instanceof Constant) month = month.getValue();
    const within = (value, least, most) => value >= least && value <= most;
    const isDate = within(month, 1, 12) && within(day, 1, daysInMonth(year, month));
    if (!(isDate && within(hour, 0, 23) && within(minute, 0, 59) && within(second, 0, 59))) {
      fail("java.time.DateTimeException", `Invalid date or time: ${year}-${month}-${day} ${hour}:${minute}:${second}`);
    }
    const midnight = new Date(0).setUTCFullYear(year, month - 1, day);
    return BigInt(midnight + ((hour * 60 + minute) * 60 + second) * 1000) * 1000n + BigInt(Math.floor(nano / 1000));
  }

  /** Reads the groups of `shape`: year, month, day, and then perhaps hour, minute, second and fraction. */
  function read(shape, written, exception = "java.time.format.DateTimeParseException") {
    const unreadable = () => fail(exception, `Text '${written}' could not be parsed`);
    const [, ...parts] = shape.exec(written) ?? unreadable();
    try {
      return microsOf(...parts.map((part = "0", index) => Number(index === 6 ? part.padEnd(9, "0") : part)));
    } catch {
      return unreadable();
    }
  }

  class Constant extends JavaObject {
    constructor(name, position) {
      super();
      this[STATE] = [name, position];
    }
    [EXPORT]() {
      return ["plain", this.name()];
    }
    name() {
      return this[STATE][0];
    }
    getValue() {
      return this[STATE][1] + 1;
    }
    toString() {
      return this.name();
    }
  }

  function enumeration(name, members, Kind = class extends Constant {}) {
    return define(
      name,
      Object.assign(Kind, Object.fromEntries(members.map((member, index) => [member, new Kind(member, index)]))),
    );
  }

  const Month = enumeration("java.time.Month", MONTHS);
  const DayOfWeek = enumeration("java.time.DayOfWeek", WEEKDAYS);
  const ChronoUnit = enumeration(
    "java.time.temporal.ChronoUnit",
    [...Object.keys(SPANS), ...Object.keys(MONTHS_IN)],
    class extends Constant {
      between(start, end) {
        if (this.name() in SPANS) return host.long((end[MICROS] - start[MICROS]) / SPANS[this.name()]);
        const months = (end.getYear() - start.getYear()) * 12 + end.getMonthValue() - start.getMonthValue();
        const rest = compare(
          end.withDayOfMonth(1)[MICROS] - end[MICROS],
          start.withDayOfMonth(1)[MICROS] - start[MICROS],
        );
        const whole = rest === Math.sign(months) ? months - rest : months;
        return host.long(BigInt(Math.trunc(whole / MONTHS_IN[this.name()])));
      }
    },
  );

  class Zone extends JavaObject {
    constructor(id) {
      super();
      host.zoneOffset(id, 0n);
      this[STATE] = id;
    }
    getId() {
      return this[STATE];
    }
    toString() {
      return this[STATE];
    }
    static of(id) {
      return new Zone(id);
    }
    static getTimeZone(id) {
      return new Zone(String(id));
    }
    static systemDefault() {
      return new Zone("UTC");
    }
    static UTC = new Zone("Z");
  }
  const localNow = (zone = Zone.UTC) => now() + BigInt(host.zoneOffset(zone.getId(), now())) * SPANS.SECONDS;

  class Moment extends JavaObject {
    compareTo(other) {
      return compare(this[MICROS], other[MICROS]);
    }
    isBefore(other) {
      return this.compareTo(other) < 0;
    }
    isAfter(other) {
      return this.compareTo(other) > 0;
    }
    isEqual(other) {
      return this.compareTo(other) === 0;
    }
    plus(amount, unit) {
      if (unit.name() in SPANS) return at(this.constructor, this[MICROS] + BigInt(amount) * SPANS[unit.name()]);
      const months = this.getYear() * 12 + this.getMonthValue() - 1 + amount * MONTHS_IN[unit.name()];
      const [year, month] = [Math.floor(months / 12), (months % 12) + 1];
      return this.on(year, month, Math.min(this.getDayOfMonth(), daysInMonth(year, month)));
    }
    minus(amount, unit) {
      return this.plus(-amount, unit);
    }
    /** The fraction of a second, in as many groups of three digits as it needs. */
    fraction() {
      return format(".SSSSSS", this).replace(/\.?(000)+$/, "");
    }
  }

  function addArithmetic(Kind, units) {
    for (const unit of units.split(" ")) {
      Kind.prototype[`plus${unit}`] = function (amount) {
        return this.plus(amount, ChronoUnit[unit.toUpperCase()]);
      };
      Kind.prototype[`minus${unit}`] = function (amount) {
        return this.minus(amount, ChronoUnit[unit.toUpperCase()]);
      };
    }
  }

  class Local extends Moment {
    on(year, month, day) {
      return at(this.constructor, microsOf(year, month, day) + this[MICROS] - this.toLocalDate()[MICROS]);
    }
    getYear() {
      return host.int(calendar(this).getUTCFullYear());
    }
    getMonthValue() {
      return host.int(calendar(this).getUTCMonth() + 1);
    }
    getDayOfMonth() {
      return host.int(calendar(this).getUTCDate());
    }
    getDayOfYear() {
      return host.int(format("D", this));
    }
    getMonth() {
      return Month[MONTHS[this.getMonthValue() - 1]];
    }
    getDayOfWeek() {
      return DayOfWeek[WEEKDAYS.at(calendar(this).getUTCDay() - 1)];
    }
    withDayOfMonth(day) {
      return this.on(this.getYear(), this.getMonthValue(), day);
    }
    withMonth(month) {
      return this.plusMonths(month - this.getMonthValue());
    }
    withYear(year) {
      return this.plusYears(year - this.getYear());
    }
    toLocalDate() {
      return at(LocalDate, floorDivide(this[MICROS], SPANS.DAYS) * SPANS.DAYS);
    }
    format(formatter) {
      return formatter.format(this);
    }
  }

  class LocalDate extends Local {
    [EXPORT]() {
      return ["date", this[MICROS] / SPANS.DAYS];
    }
    plus(amount, unit) {
      if (SPANS[unit.name()] < SPANS.DAYS) fail("java.time.DateTimeException", `Unsupported unit: ${unit}`);
      return super.plus(amount, unit);
    }
    lengthOfMonth() {
      return host.int(daysInMonth(this.getYear(), this.getMonthValue()));
    }
    isLeapYear() {
      return daysInMonth(this.getYear(), 2) === 29;
    }
    toEpochDay() {
      return host.long(this[MICROS] / SPANS.DAYS);
    }
    atStartOfDay(zone) {
      return zone ? host.refuse("ZonedDateTime is not covered") : at(LocalDateTime, this[MICROS]);
    }
    toString() {
      return format("yyyy-MM-dd", this);
    }
    static now(zone) {
      return LocalDateTime.now(zone).toLocalDate();
    }
    static of(year, month, day) {
      return at(LocalDate, microsOf(year, month, day));
    }
    static ofEpochDay(days) {
      return at(LocalDate, BigInt(days) * SPANS.DAYS);
    }
    static parse(written, formatter) {
      return formatter
        ? formatter.parse(written).toLocalDate()
        : at(LocalDate, read(/^(\d{4})-(\d\d)-(\d\d)$/, written));
    }
  }

  const ISO_TIME = /^(\d{4})-(\d\d)-(\d\d)T(\d\d):(\d\d)(?::(\d\d)(?:\.(\d{1,9}))?)?$/;

  class LocalDateTime extends Local {
    [EXPORT]() {
      return ["localTimestamp", this[MICROS]];
    }
    getHour() {
      return host.int(calendar(this).getUTCHours());
    }
    getMinute() {
      return host.int(calendar(this).getUTCMinutes());
    }
    getSecond() {
      return host.int(calendar(this).getUTCSeconds());
    }
    toInstant(offset) {
      return at(Instant, this[MICROS] - BigInt(host.zoneOffset(offset.getId(), 0n)) * SPANS.SECONDS);
    }
    toEpochSecond(offset) {
      return this.toInstant(offset).getEpochSecond();
    }
    toString() {
      return (format("yyyy-MM-dd'T'HH:mm:ss", this) + this.fraction()).replace(/:00$/, "");
    }
    static now(zone) {
      return at(LocalDateTime, localNow(zone));
    }
    static of(...parts) {
      return at(LocalDateTime, microsOf(...parts));
    }
    static parse(written, formatter) {
      return formatter ? formatter.parse(written) : at(LocalDateTime, read(ISO_TIME, written));
    }
  }

  class Instant extends Moment {
    [EXPORT]() {
      return ["timestamp", this[MICROS]];
    }
    toEpochMilli() {
      return host.long(floorDivide(this[MICROS], SPANS.MILLIS));
    }
    getEpochSecond() {
      return host.long(floorDivide(this[MICROS], SPANS.SECONDS));
    }
    toString() {
      return `${format("yyyy-MM-dd'T'HH:mm:ss", this)}${this.fraction()}Z`;
    }
    static now() {
      return at(Instant, now());
    }
    static ofEpochMilli(millis) {
      return at(Instant, BigInt(millis) * SPANS.MILLIS);
    }
    static ofEpochSecond(seconds, nanos = 0) {
      return at(Instant, BigInt(seconds) * SPANS.SECONDS + floorDivide(BigInt(nanos), 1000n));
    }
    static parse(written) {
      return at(Instant, read(ISO_TIME, written.endsWith("Z") ? written.slice(0, -1) : `${written}?`));
    }
  }

  addArithmetic(Local, "Days Weeks Months Years");
  addArithmetic(LocalDateTime, "Hours Minutes Seconds");
  addArithmetic(Instant, "Millis Seconds");

  class DateTimeFormatter extends JavaObject {
    constructor(pattern, zone = "UTC") {
      super();
      this[STATE] = [pattern, zone];
    }
    withZone(zone) {
      return new DateTimeFormatter(this[STATE][0], zone.getId());
    }
    format(moment) {
      return format(this[STATE][0], moment, moment instanceof Instant ? this[STATE][1] : "UTC");
    }
    parse(written) {
      const micros = host.parseTime(this[STATE][0], "UTC", written, false);
      return at(
        LocalDateTime,
        micros ?? fail("java.time.format.DateTimeParseException", `Text '${written}' could not be parsed`),
      );
    }
    static ofPattern(pattern) {
      return new DateTimeFormatter(pattern);
    }
    static BASIC_ISO_DATE = new DateTimeFormatter("yyyyMMdd");
    static ISO_DATE = new DateTimeFormatter("yyyy-MM-dd");
    static ISO_LOCAL_DATE = DateTimeFormatter.ISO_DATE;
  }

  class UtilDate extends JavaObject {
    constructor(millis = Date.now(), month) {
      super();
      if (typeof millis !== "number" || month !== undefined)
        host.refuse("java.util.Date is covered only with milliseconds");
      this[MICROS] = BigInt(Math.trunc(millis)) * 1000n;
    }
    [EXPORT]() {
      return ["timestamp", this[MICROS]];
    }
    getTime() {
      return this.toInstant().toEpochMilli();
    }
    toInstant() {
      return at(Instant, this[MICROS]);
    }
    compareTo(other) {
      return compare(this[MICROS], other[MICROS]);
    }
    before(other) {
      return this.compareTo(other) < 0;
    }
    after(other) {
      return this.compareTo(other) > 0;
    }
    toString() {
      return format("EEE MMM dd HH:mm:ss 'UTC' yyyy", this);
    }
  }

  const INVALID = "java.lang.IllegalArgumentException";

  class SqlDate extends UtilDate {
    [EXPORT]() {
      return this.toLocalDate()[EXPORT]();
    }
    toLocalDate() {
      return at(LocalDateTime, this[MICROS]).toLocalDate();
    }
    toString() {
      return this.toLocalDate().toString();
    }
    static valueOf(source) {
      return at(SqlDate, source[MICROS] ?? read(/^(\d{4})-(\d\d?)-(\d\d?)$/, source, INVALID));
    }
  }

  class Timestamp extends UtilDate {
    toLocalDateTime() {
      return at(LocalDateTime, this[MICROS]);
    }
    toString() {
      return format("yyyy-MM-dd HH:mm:ss.SSSSSS", this).replace(/0{1,5}$/, "");
    }
    static from(instant) {
      return at(Timestamp, instant[MICROS]);
    }
    static valueOf(source) {
      const shape = /^(\d{4})-(\d\d?)-(\d\d?) (\d\d?):(\d\d?):(\d\d?)(?:\.(\d{1,9}))?$/;
      return at(Timestamp, source[MICROS] ?? read(shape, source, INVALID));
    }
  }

  class SimpleDateFormat extends JavaObject {
    constructor(pattern) {
      super();
      // These letters mean something else to java.time, whose patterns the host reads.
      const unusual = /[uFwWY[\]]|\bS{1,2}\b|S{4,}/.exec(pattern.replace(/'[^']*'/g, ""));
      if (unusual) host.refuse(`\`${unusual[0]}\` in a SimpleDateFormat pattern is not covered`);
      this[STATE] = { pattern, zone: "UTC", isLenient: true };
    }
    setTimeZone(zone) {
      this[STATE].zone = zone.getId();
    }
    setLenient(isLenient) {
      this[STATE].isLenient = isLenient;
    }
    toPattern() {
      return this[STATE].pattern;
    }
    format(date) {
      return format(
        this[STATE].pattern,
        date[MICROS] === undefined ? new UtilDate(Number(date)) : date,
        this[STATE].zone,
      );
    }
    parse(written) {
      const { pattern, zone, isLenient } = this[STATE];
      const micros = host.parseTime(pattern, zone, written, true);
      if (micros !== null) return at(UtilDate, micros);
      const hasShape = written.replace(/\d+/g, "0") === this.format(0).replace(/\d+/g, "0");
      if (isLenient && hasShape) host.refuse(`"${written}" is out of range, and lenient dates are not covered`);
      return fail("java.text.ParseException", `Unparseable date: "${written}"`);
    }
  }

  const classes = {
    "sql.Date": SqlDate,
    "sql.Timestamp": Timestamp,
    "text.SimpleDateFormat": SimpleDateFormat,
    "time.Instant": Instant,
    "time.LocalDate": LocalDate,
    "time.LocalDateTime": LocalDateTime,
    "time.ZoneOffset": Zone,
    "util.TimeZone": Zone,
    "time.ZoneId": Zone,
    "time.format.DateTimeFormatter": DateTimeFormatter,
    "util.Date": UtilDate,
  };
  for (const [name, statics] of Object.entries(classes)) define(`java.${name}`, statics);

  /** For `Date.parse`: `2024/03/15`, `3/15/2024`, `Mar 15, 2024` and `15 March 2024`, with or without a time. */
  function parseLoosely(written) {
    const time = /[ T](\d\d?):(\d\d)(?::(\d\d)(\.\d+)?)?\s*([ap]m)?\s*(?:Z|UTC|GMT)?(?:([+-]\d\d):?(\d\d))?$/i.exec(
      written,
    );
    const words =
      written
        .slice(0, time?.index)
        .toUpperCase()
        .match(/[A-Z]+|\d+/g) ?? [];
    const among = (names, word) => names.findIndex((name) => word.length >= 3 && name.startsWith(word));
    const parts = words.filter((word) => among(WEEKDAYS, word) < 0);
    const named = parts.findIndex((word) => among(MONTHS, word) >= 0);
    if (named >= 0) parts.unshift(among(MONTHS, parts.splice(named, 1)[0]) + 1);
    const [first, second, third] = parts.map(Number);
    const [year, month, day] = first > 31 ? [first, second, third] : [third, first, second];
    if (parts.length !== 3 || !(month >= 1 && month <= 12 && day >= 1 && day <= 31)) return NaN;
    const [, hour = 0, minute = 0, seconds = 0, fraction = 0, half, zoneHours = "0", zoneMinutes = 0] = time ?? [];
    const hours = half ? (hour % 12) + (/p/i.test(half) ? 12 : 0) : Number(hour);
    const offset = zoneHours * 60 + (zoneHours.startsWith("-") ? -1 : 1) * zoneMinutes;
    return Date.UTC(
      year < 50 ? year + 2000 : year,
      month - 1,
      day,
      hours,
      minute - offset,
      seconds,
      Math.round(fraction * 1000),
    );
  }

  return {
    importers: {
      date: (days) => at(SqlDate, BigInt(days) * SPANS.DAYS),
      localTimestamp: (micros) => at(LocalDateTime, micros),
      timestamp: (micros) => at(Timestamp, micros),
    },
    parseLoosely,
  };
};
