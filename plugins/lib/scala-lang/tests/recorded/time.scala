// Model-written scripts, with the answers of Scala 2.12.18 on Java 17.
import java.time._
import java.time.format.DateTimeFormatter
import java.time.format.DateTimeFormatter.ofPattern
import java.time.temporal.{ChronoUnit, IsoFields, TemporalAdjusters}

{ val d = LocalDate.of(2024, 2, 29); (d.plusYears(1), d.minusMonths(12), d.plusWeeks(2), d.getDayOfYear, d.getMonth, d.lengthOfMonth, d.isLeapYear, d.toEpochDay, d.withMonth(4), d.withYear(2023), d.getDayOfWeek.getValue, d.get(IsoFields.QUARTER_OF_YEAR), d.compareTo(d.plusDays(3))) }
//> (2025-02-28,2023-02-28,2024-03-14,60,FEBRUARY,29,true,19782,2024-04-29,2023-02-28,4,1,-1)
{ val d = LocalDate.parse("2024-05-15"); (d.`with`(TemporalAdjusters.lastDayOfMonth()), d.`with`(TemporalAdjusters.next(DayOfWeek.MONDAY)), d.`with`(DayOfWeek.MONDAY), d.`with`(TemporalAdjusters.previousOrSame(DayOfWeek.WEDNESDAY)), d.atStartOfDay, d.atTime(9, 5, 1), d.atStartOfDay(ZoneOffset.UTC), d.plus(2, ChronoUnit.MONTHS), d.plus(Period.ofDays(20))) }
//> (2024-05-31,2024-05-20,2024-05-13,2024-05-15,2024-05-15T00:00,2024-05-15T09:05:01,2024-05-15T00:00Z,2024-07-15,2024-06-04)
LocalDate.of(2023, 2, 29)
//> throws DateTimeException
LocalDate.parse("2023-02-30")
//> throws DateTimeParseException
LocalDate.parse("2023-2-3")
//> throws DateTimeParseException
(LocalDate.parse("31/04/2023", ofPattern("dd/MM/yyyy")), LocalDate.parse("20240102", DateTimeFormatter.BASIC_ISO_DATE), LocalDate.parse("Mar 5, 2024", ofPattern("MMM d, yyyy")), LocalDate.parse("5/3/24", ofPattern("d/M/yy")))
//> (2023-04-30,2024-01-02,2024-03-05,2024-03-05)
LocalDate.parse("2024-05", ofPattern("yyyy-MM"))
//> throws DateTimeParseException
LocalDateTime.parse("2024-05-01", ofPattern("yyyy-MM-dd"))
//> throws DateTimeParseException
LocalDate.of(2024, 1, 1).format(ofPattern("HH:mm"))
//> throws UnsupportedTemporalTypeException
{ val t = LocalDateTime.of(2024, 3, 9, 14, 5, 0); (t, t.plusSeconds(1), t.plusNanos(1500000), t.format(ofPattern("EEE, d MMMM yyyy hh:mm a")), t.format(DateTimeFormatter.ISO_LOCAL_DATE_TIME), t.truncatedTo(ChronoUnit.HOURS), t.withHour(0), t.toLocalTime, t.getMinute, ofPattern("yyyyMMdd'T'HH").format(t)) }
//> (2024-03-09T14:05,2024-03-09T14:05:01,2024-03-09T14:05:00.001500,Sat, 9 March 2024 02:05 PM,2024-03-09T14:05:00,2024-03-09T14:00,2024-03-09T00:05,14:05,5,20240309T14)
{ val a = LocalDate.of(2020, 1, 31); val b = LocalDate.of(2024, 3, 1); (Period.between(a, b), Period.between(b, a), ChronoUnit.MONTHS.between(a, b), ChronoUnit.WEEKS.between(b, a), ChronoUnit.YEARS.between(a, b), a.until(b, ChronoUnit.DAYS), Period.between(a, a), Period.between(a, a.plusDays(5)).getDays) }
//> (P4Y1M1D,P-4Y-1M-1D,49,-213,4,1491,P0D,5)
(Duration.ofSeconds(3725), Duration.ofMillis(1500), Duration.ZERO, Duration.ofDays(2), Duration.ofMinutes(-90), Duration.ofHours(5).toMinutes, Duration.ofSeconds(100).plusMinutes(1).getSeconds, Duration.ofMinutes(5).compareTo(Duration.ZERO), Duration.between(LocalTime.of(9, 0), LocalTime.parse("17:30")))
//> (PT1H2M5S,PT1.5S,PT0S,PT48H,PT-1H-30M,300,160,1,PT8H30M)
{ val i = Instant.parse("2024-03-10T06:30:00Z"); val z = i.atZone(ZoneId.of("America/New_York")); (z, z.plusHours(1), z.plusDays(1), z.toLocalDate, z.getOffset, z.withZoneSameInstant(ZoneId.of("Asia/Kolkata")), i.toEpochMilli, i.plusSeconds(5), i.plus(1, ChronoUnit.DAYS), i.atOffset(ZoneOffset.UTC), i.atZone(ZoneId.of("UTC")), LocalDateTime.ofInstant(i, ZoneOffset.ofHours(2)), z.format(DateTimeFormatter.ISO_OFFSET_DATE_TIME)) }
//> (2024-03-10T01:30-05:00[America/New_York],2024-03-10T03:30-04:00[America/New_York],2024-03-11T01:30-04:00[America/New_York],2024-03-10,-05:00,2024-03-10T12:00+05:30[Asia/Kolkata],1710052200000,2024-03-10T06:30:05Z,2024-03-11T06:30:00Z,2024-03-10T06:30Z,2024-03-10T06:30Z[UTC],2024-03-10T08:30,2024-03-10T01:30:00-05:00)
(OffsetDateTime.parse("2024-01-01T10:00:00+02:00").toInstant, ZonedDateTime.parse("2024-07-01T10:00:00+02:00[Europe/Paris]"), ZonedDateTime.of(2024, 1, 1, 0, 0, 0, 0, ZoneOffset.UTC), Instant.ofEpochSecond(0), Instant.ofEpochMilli(1500), ofPattern("yyyy-MM-dd HH").withZone(ZoneOffset.UTC).format(Instant.EPOCH))
//> (2024-01-01T08:00:00Z,2024-07-01T10:00+02:00[Europe/Paris],2024-01-01T00:00Z,1970-01-01T00:00:00Z,1970-01-01T00:00:01.500Z,1970-01-01 00)
{ val m = YearMonth.parse("2024-01").plusMonths(1); (m, m.atEndOfMonth, m.atDay(3), m.lengthOfMonth, YearMonth.from(LocalDate.of(2020, 5, 9)), m.format(ofPattern("MMM yyyy")), Month.of(3), DayOfWeek.SUNDAY.plus(1), Month.MAY.getDisplayName(java.time.format.TextStyle.FULL, java.util.Locale.US)) }
//> (2024-02,2024-02-29,2024-02-03,29,2020-05,Feb 2024,MARCH,MONDAY,May)
{ val t = java.sql.Timestamp.valueOf("2024-01-05 09:15:30.5"); val d = java.sql.Date.valueOf("2024-01-05"); (t, t.getTime, t.toLocalDateTime, d, d.toLocalDate.plusDays(1), java.sql.Date.valueOf(LocalDate.of(2020, 1, 1)), t.after(d), new java.sql.Timestamp(0L), new java.util.Date(0L), java.sql.Timestamp.from(Instant.EPOCH)) }
//> (2024-01-05 09:15:30.5,1704446130500,2024-01-05T09:15:30.500,2024-01-05,2024-01-06,2020-01-01,true,1970-01-01 00:00:00.0,Thu Jan 01 00:00:00 UTC 1970,1970-01-01 00:00:00.0)
{ val f = new java.text.SimpleDateFormat("yyyy-MM-dd"); (f.parse("2024-03-09").getTime, new java.text.SimpleDateFormat("dd/MM/yy HH:mm").format(f.parse("2024-03-09")), scala.util.Try(f.parse("nope")).failed.get.getMessage, java.util.concurrent.TimeUnit.HOURS.toMinutes(2)) }
//> (1709942400000,09/03/24 00:00,Unparseable date: "nope",120)
{ val s = LocalDate.of(2024, 1, 5); Iterator.iterate(s)(_.plusDays(1)).takeWhile(!_.isAfter(s.plusDays(4))).filterNot(d => Set(DayOfWeek.SATURDAY, DayOfWeek.SUNDAY)(d.getDayOfWeek)).toList }
//> List(2024-01-05, 2024-01-08, 2024-01-09)
LocalDate.of(2024, 1, 6).getDayOfWeek match { case DayOfWeek.SATURDAY | DayOfWeek.SUNDAY => "weekend"; case _ => "weekday" }
//> weekend
scala.util.Try(LocalDate.parse("x")).failed.get.getMessage
//> Text 'x' could not be parsed at index 0
List("2024-1-05", "2024-01-05x", "2024/01/05", "").map(s => scala.util.Try(LocalDate.parse(s)).failed.get.getMessage)
//> List(Text '2024-1-05' could not be parsed at index 5, Text '2024-01-05x' could not be parsed, unparsed text found at index 10, Text '2024/01/05' could not be parsed at index 4, Text '' could not be parsed at index 0)
// Refused.
{ import scala.concurrent.duration._; (5.minutes.toSeconds, 2.hours.toMillis) }
//> (300,7200000)
import scala.util.Try
(Try(java.time.ZoneOffset.ofHours(19)).isFailure, Try(java.time.LocalTime.ofSecondOfDay(90000)).isFailure, java.time.LocalTime.ofSecondOfDay(86399))
//> (true,true,23:59:59)
val d = java.time.Duration.ofMillis(-59500); (d.toSeconds, d.toMinutes, d.toMillis, java.time.Duration.ofNanos(-1500000).toMillis)
//> (-60,-1,-59500,-1)
(java.time.Instant.parse("2024-01-01T00:00:00.123456789Z"), java.time.LocalTime.parse("10:00:00.000000001"), java.sql.Timestamp.valueOf("2024-01-01 00:00:00.123456789").getNanos)
//> (2024-01-01T00:00:00.123456789Z,10:00:00.000000001,123456789)
java.time.LocalTime.of(1, 2, 3, 123456789).format(java.time.format.DateTimeFormatter.ofPattern("ss.SSSSSSSSS"))
//> 03.123456789
java.time.ZonedDateTime.parse("2024-11-03T01:30-05:00[America/New_York]")
//> 2024-11-03T01:30-05:00[America/New_York]
