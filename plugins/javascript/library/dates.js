// The forms of date that Nashorn's `Date.parse` reads beyond the standard's.
"use strict";

() => {
  const MONTHS = "JANUARY FEBRUARY MARCH APRIL MAY JUNE JULY AUGUST SEPTEMBER OCTOBER NOVEMBER DECEMBER".split(" ");
  const WEEKDAYS = "MONDAY TUESDAY WEDNESDAY THURSDAY FRIDAY SATURDAY SUNDAY".split(" ");

  /** `2024/03/15`, `3/15/2024`, `Mar 15, 2024` and `15 March 2024`, with or without a time. */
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

  return { parseLoosely };
};
