//! The crate against what Java 17 gives. More of it is covered by the recorded SQL cases.

use chrono::Datelike;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stepwell_java::digits::{Digits, Rounding};
use stepwell_java::format::{Arg, format};
use stepwell_java::number::{double_to_string, float_to_string, parse_double, parse_float};
use stepwell_java::regex::{Regex, quote};
use stepwell_java::time::{Date, Pattern, Zone, iso_week};
use stepwell_java::{Error, Result};

#[test]
fn numbers_are_printed_with_javas_digits() {
    let doubles = [(-0.0, "-0.0"), (1e7, "1.0E7"), (0.001, "0.001"), (1e-4, "1.0E-4"), (5e-324, "4.9E-324")];
    for (value, text) in doubles.into_iter().chain([(2_f64.powi(-24), "5.9604644775390625E-8")]) {
        assert_eq!(double_to_string(value), text);
    }
    assert_eq!(float_to_string(2_147_483_648.0), "2.14748365E9");
}

#[test]
fn doubles_are_parsed_by_javas_grammar() {
    assert_eq!([" 1.5d ", "0x1.8p1", "-Infinity"].map(parse_double), [1.5, 3.0, f64::NEG_INFINITY].map(Some));
    assert_eq!(["", "inf", "1e", "1_0", "0x10", "."].map(parse_double), [None; 6]);
}

#[test]
fn rounding_carries_and_breaks_ties() {
    let round = |text, scale, rounding| Digits::parse(text)?.round(scale, rounding).unscaled(scale);
    assert_eq!(round("99.95", 1, Rounding::HalfUp), Some(1000));
    assert_eq!(round("0.25", 1, Rounding::HalfEven), Some(2));
    assert_eq!(round("-0.001", 1, Rounding::Floor), Some(-1));
    assert_eq!(round("1e-2000000000", 2, Rounding::HalfUp), Some(0));
    assert_eq!(round("1e2000000000", 2, Rounding::HalfUp), None);
}

#[test]
fn formats_follow_their_flags() {
    let args = [Arg::Double(1234.565), Arg::Int(-255), Arg::Text("ab".into()), Arg::Decimal("2.5".into())];
    assert_eq!(format("%,.2f|%x|%-4S|%.0f|%2$(06d|%%", &args).as_deref(), Ok("1,234.57|ffffff01|AB  |3|(0255)|%"));
    for bad in ["%d", "%", "%q", "%5$s", "%.2d", "%-s", "%99999999999s"] {
        assert!(matches!(format(bad, &args), Err(Error::Invalid(_))), "{bad}");
    }
}

#[test]
fn regular_expressions_have_javas_meaning() -> Result<()> {
    let cases = [(r"\w", "é", false), ("(?i)é", "É", false), ("(?iu)é", "É", true), ("a$", "a\r\n", true)];
    for (pattern, text, found) in cases.into_iter().chain([("a.b", "a\rb", false), ("[a-c&&[^b]]", "b", false)]) {
        assert_eq!(Regex::new(pattern)?.is_match(text)?, found, "{pattern}");
    }
    assert!(Regex::new("a|ab")?.matches("ab")?);
    assert_eq!(Regex::new("a*")?.replace_all("baa", "-")?, "-b--");
    assert_eq!(Regex::new("(?<n>a)")?.replace_first("aa", r"${n}$10\$")?, "aa0$a");
    assert!(Regex::new("(?<n>a)")?.replace_all("ab", "${n").is_err());
    assert_eq!(Regex::new(",")?.split(",a,,", 0)?, ["", "a"]);
    assert_eq!(Regex::new(",")?.split("a,b,c", 2)?, ["a", "b,c"]);
    assert_eq!(Regex::new("")?.split("ab", 0)?, ["a", "b"]);
    Ok(())
}

#[test]
fn a_pattern_is_invalid_or_unsupported_but_never_misread() {
    for pattern in ["(", "a)", "[a", "*", r"\y", "[b-a]", "a{2,1}", "\\"] {
        assert!(matches!(Regex::new(pattern), Err(Error::Invalid(_))), "{pattern}");
    }
    for pattern in [r"\G", "(?<=a+)b", r"\p{InRunic}", &"(".repeat(10_000)] {
        assert!(matches!(Regex::new(pattern), Err(Error::Unsupported(_))), "{pattern}");
    }
}

#[test]
fn local_times_in_gaps_and_overlaps_resolve_as_in_java() -> Result<()> {
    let (zone, local) = (Zone::parse("America/Los_Angeles")?, Pattern::new("yyyy-MM-dd HH:mm")?);
    let cases = [
        ("2024-03-10 02:30", "03:30 -07:00"),
        ("2024-11-03 01:30", "01:30 -07:00"),
        ("2150-07-01 00:00", "00:00 -07:00"),
    ];
    for (text, expected) in cases {
        let mut shown = String::new();
        Pattern::new("HH:mm XXX")?.format(local.parse(text).map_or(0, |time| time.instant(zone)), zone, &mut shown)?;
        assert_eq!(shown, expected);
    }
    Ok(())
}

#[test]
fn only_the_legacy_parser_takes_loose_text() -> Result<()> {
    let pattern = Pattern::new("yyyy-MM-dd")?;
    assert_eq!(pattern.parse("2024-1-5 and more"), None);
    assert_eq!(pattern.parse_legacy("2024-1-5 and more").map(|parsed| parsed.date), Date::new(2024, 1, 5));
    assert_eq!(pattern.parse_legacy("2023-02-29"), None);
    Ok(())
}

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn printed_numbers_read_back(double: f64, float: f32) {
        prop_assert_eq!(parse_double(&double_to_string(double)), Some(double));
        prop_assert_eq!(parse_float(&float_to_string(float)), Some(float));
    }

    #[test]
    fn the_calendar_agrees_with_chrono(days in -5_000_000..5_000_000) {
        let (ours, theirs) = (Date::from_days(days), chrono::NaiveDate::from_epoch_days(days).unwrap());
        prop_assert_eq!((ours.year, ours.month, ours.day), (theirs.year(), theirs.month() as i32, theirs.day() as i32));
        prop_assert_eq!(iso_week(ours.to_days()), (theirs.iso_week().year(), theirs.iso_week().week() as i32));
        prop_assert_eq!(ours.to_days(), days);
    }

    #[test]
    fn quoted_text_matches_itself(text in r"[\\QE.*\[(é$ ]{0,8}") {
        prop_assert!(Regex::new(&quote(&text))?.matches(&text)?);
    }

    #[test]
    fn a_formatted_instant_parses_back(instant in -(1_i64 << 57)..1 << 57) {
        let (pattern, mut text) = (Pattern::new("d MMM yyyy hh:mm:ss.SSSSSS a XXXXX")?, String::new());
        pattern.format(instant, Zone::parse("Asia/Kathmandu")?, &mut text)?;
        prop_assert_eq!(pattern.parse(&text).map(|parsed| parsed.instant(Zone::UTC)), Some(instant));
    }
}
