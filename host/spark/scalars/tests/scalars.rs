//! What the recorded SQL cases cannot show: other settings, encoded routines, messages, and hostile values.
//! It covers `stepwell-spark-core` too, to save linking DataFusion twice.

use std::sync::Arc;

use arrow::array::{ArrayRef, Decimal128Array, RecordBatch};
use bigdecimal::{BigDecimal, RoundingMode, Zero};
use datafusion::common::{DFSchema, ScalarValue};
use datafusion::logical_expr::{Expr, Operator, col};
use datafusion::prelude::SessionContext;
use proptest::prelude::*;
use proptest::test_runner::RngSeed;
use stepwell_spark_core::{Context, Library, Result, Settings, Typed, decimal, encode_routine, interval, types};

const ZONE: &str = "spark.sql.session.timeZone";
const POLICY: &str = "spark.sql.legacy.timeParserPolicy";

fn context(options: &[(&str, &str)]) -> Result<Context> {
    let settings = Settings::from_options(options.iter().copied())?;
    Ok(Context::new(Library::new(stepwell_spark_scalars::tables()).into(), settings.into()))
}

fn column(name: &str, ddl: &str) -> Result<Typed> {
    Ok(Typed::new(col(name), types::parse_type(ddl)?, true).named(name))
}

/// Calls a function with string arguments, and gives its result as text.
fn call(context: &Context, name: &str, args: &[&str]) -> Result<Option<String>> {
    text(context, context.call(name, args.iter().copied().map(Typed::string).collect())?)
}

fn text(context: &Context, value: Typed) -> Result<Option<String>> {
    let expr = context.cast(value, &types::STRING)?.expr;
    let batch = RecordBatch::try_from_iter([("unused", ScalarValue::Null.to_array()?)])?;
    Ok(ScalarValue::try_from_array(&evaluate(expr, &batch)?, 0)?.try_as_str().flatten().map(str::to_owned))
}

fn evaluate(expr: Expr, batch: &RecordBatch) -> Result<ArrayRef> {
    thread_local!(static SESSION: SessionContext = SessionContext::new());
    let schema = DFSchema::try_from(batch.schema())?;
    Ok(SESSION
        .with(|session| session.create_physical_expr(expr, &schema))?
        .evaluate(batch)?
        .into_array(batch.num_rows())?)
}

fn message<T>(result: Result<T>) -> String {
    result.err().map(|error| error.to_string()).unwrap_or_default()
}

#[test]
fn no_name_is_defined_twice() {
    assert_eq!(Library::new(stepwell_spark_scalars::tables()).duplicates(), [""; 0]);
}

#[test]
fn types_are_read_and_written_as_ddl() -> Result<()> {
    let schema = types::parse_schema(
        "id LONG NOT NULL, `a``b` Array<STRUCT<`x y`: varchar(3) COMMENT 'it\\'s'>>, m map<int,dec>",
    )?;
    let ddl = types::schema_ddl(schema.fields());
    assert_eq!(ddl, "id bigint, `a``b` array<struct<`x y`:string>>, m map<int,decimal(10,0)>");
    assert_eq!(types::schema_ddl(types::parse_schema(&ddl)?.fields()), ddl);
    assert_eq!(message(types::parse_type("array<int")), "expected '>' at the end of the type 'array<int'");
    assert_eq!(message(types::parse_schema("a text")), "there is no type named text");
    assert_eq!(message(types::parse_type(&"array<".repeat(10_000))), "a type is nested more than 100 deep");
    Ok(())
}

#[test]
fn settings_that_would_change_answers_are_refused() {
    assert_eq!(message(context(&[("spark.sql.ansi.enabled", "true")])), "spark.sql.ansi.enabled=true is not supported");
    assert_eq!(message(context(&[(ZONE, "Mars/Olympus")])), "there is no time zone 'Mars/Olympus'");
}

#[test]
fn number_patterns_that_java_would_cut_short_are_refused() -> Result<()> {
    let context = context(&[])?;
    for pattern in ["0".repeat(310), "0".repeat(70_000), format!("0.{}", "0".repeat(341)), "0%%".to_owned()] {
        let formatted = context.call("format_number", vec![Typed::literal(1), Typed::string(pattern)])?;
        assert!(message(text(&context, formatted)).contains("is not supported"));
    }
    Ok(())
}

#[test]
fn errors_name_the_function_and_the_argument() -> Result<()> {
    let context = context(&[])?;
    let error = |name, args| message(context.call(name, args));
    assert_eq!(error("year", vec![column("n", "int")?]), "argument 1 of year must be a date, but n is int");
    assert_eq!(error("lpad", vec![]), "lpad takes 2 to 3 arguments, not 0");
    assert_eq!(
        error("+", vec![column("b", "boolean")?, Typed::literal(1)]),
        "'+' does not apply to b (boolean) and 1 (int)"
    );
    assert_eq!(error("rand", vec![Typed::literal(7)]), "rand with a seed in this place is not supported");
    assert!(message(context.cast(column("i", "interval day")?, &types::INT)).contains("fields are not known"));
    Ok(())
}

#[test]
fn comparisons_with_literals_leave_the_column_bare() -> Result<()> {
    let context = context(&[])?;
    for (ddl, literal) in
        [("decimal(15,2)", Typed::literal(24)), ("date", Typed::string("2024-1-2")), ("bigint", Typed::literal(1))]
    {
        let Expr::BinaryExpr(comparison) = context.call("<", vec![column("c", ddl)?, literal])?.expr else {
            panic!("{ddl}")
        };
        assert_eq!((*comparison.left, comparison.op), (col("c"), Operator::Lt));
        assert_eq!(comparison.right.as_literal().map(ScalarValue::data_type), Some(types::parse_type(ddl)?));
    }
    Ok(())
}

#[test]
fn a_routine_is_rebuilt_with_its_type_and_settings() -> Result<()> {
    let context = context(&[(ZONE, "Asia/Tokyo")])?;
    let Expr::ScalarFunction(cast) = context.cast_as(column("c", "array<string>")?, "array<timestamp>", false)?.expr
    else {
        panic!("not a routine")
    };
    let bytes = encode_routine(&cast.func).unwrap();
    assert_eq!(context.library.decode_routine(cast.name(), &bytes)?.as_ref(), Some(&cast.func));
    assert_eq!(context.library.decode_routine("abs", &bytes)?, None);
    assert!(message(context.library.decode_routine(cast.name(), b"junk")).contains("damaged"));
    Ok(())
}

#[test]
fn the_session_zone_applies_across_a_change_of_clocks() -> Result<()> {
    let context = context(&[(ZONE, "America/Los_Angeles")])?;
    let eve = context.cast(Typed::string("2024-03-09 12:00:00"), &types::timestamp())?;
    for (amount, unit, expected) in [("1", "day", "2024-03-10 12:00:00"), ("23", "hours", "2024-03-10 12:00:00")] {
        let moved = context.call("+", vec![eve.clone(), interval::literal(&[(amount, unit)])?])?;
        assert_eq!(text(&context, moved)?.as_deref(), Some(expected));
    }
    assert_eq!(call(&context, "from_unixtime", &["0"])?.as_deref(), Some("1969-12-31 16:00:00"));
    assert_eq!(call(&context, "hour", &["2024-07-01 00:00:00Z"])?.as_deref(), Some("17"));
    assert_eq!(call(&context, "date_trunc", &["day", "2024-03-10 12:00:00"])?.as_deref(), Some("2024-03-10 00:00:00"));
    Ok(())
}

#[test]
fn the_parser_policy_decides_about_loose_dates() -> Result<()> {
    let parse = |options: &[_]| call(&context(options)?, "to_date", &["2024-1-5", "yyyy-MM-dd"]);
    assert!(message(parse(&[])).contains(POLICY));
    assert_eq!(parse(&[(POLICY, "corrected")])?, None);
    assert_eq!(parse(&[(POLICY, "LEGACY")])?.as_deref(), Some("2024-01-05"));
    Ok(())
}

/// Every function, on the extremes of every type, either fails cleanly or gives the type that it promised.
#[test]
fn no_function_panics_on_extreme_values() -> Result<()> {
    let context = context(&[(ZONE, "Australia/Lord_Howe")])?;
    let nines = 10_i128.pow(38) - 1;
    let instant = |micros| ScalarValue::TimestampMicrosecond(Some(micros), Some("UTC".into()));
    let values = [
        ScalarValue::Null,
        i32::MIN.into(),
        (-1).into(),
        i64::MIN.into(),
        f64::NAN.into(),
        f64::MAX.into(),
        "".into(),
        "é%(".into(),
        "year".into(),
        ScalarValue::Binary(Some(vec![0xFF])),
        ScalarValue::Decimal128(Some(-nines), 38, 0),
        ScalarValue::Decimal128(Some(nines), 38, 38),
        ScalarValue::Date32(Some(i32::MAX)),
        ScalarValue::Date32(Some(i32::MIN)),
        instant(i64::MAX),
        instant(i64::MIN),
        ScalarValue::DurationMicrosecond(Some(i64::MIN)),
        ScalarValue::IntervalYearMonth(Some(i32::MIN)),
    ];
    // These would rightly build the gigabytes that a huge count asks for.
    let names = context.library.names().filter(|name| !["repeat", "space", "lpad", "rpad"].contains(name));
    for name in names {
        for (a, b) in values.iter().flat_map(|a| values.iter().map(move |b| (a, b))) {
            for args in [&[a][..], &[a, b], &[a, b, b], &[b, a, a, b]].into_iter().skip(usize::from(a != b)) {
                let result = context.call(name, args.iter().map(|value| Typed::literal((*value).clone())).collect());
                if let Ok(Typed { expr: Expr::Literal(value, _), data_type, .. }) = result {
                    assert_eq!(value.data_type(), data_type, "{name}{args:?}");
                }
            }
        }
    }
    Ok(())
}

/// An unscaled value with its precision and scale.
fn any_decimal() -> impl Strategy<Value = (i128, u8, i8)> {
    (1..=38_u8, 0..=38_u8, 0..=38_u32, any::<i128>()).prop_map(|(precision, scale, digits, value)| {
        (value % 10_i128.pow(digits.min(precision.into())), precision, (scale % (precision + 1)) as i8)
    })
}

fn seeded() -> ProptestConfig {
    ProptestConfig { rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..ProptestConfig::default() }
}

proptest! {
    #![proptest_config(seeded())]

    #[test]
    fn decimal_arithmetic_is_exact_until_one_rounding(a in any_decimal(), b in any_decimal()) {
        let context = context(&[])?;
        let array = |(value, precision, scale)| -> Result<ArrayRef> {
            Ok(Arc::new(Decimal128Array::from(vec![value]).with_precision_and_scale(precision, scale)?))
        };
        let batch = RecordBatch::try_from_iter([("a", array(a)?), ("b", array(b)?)])?;
        let operands = [("a", a), ("b", b)].map(|(name, (_, p, s))| Typed::new(col(name), types::decimal(p, s), false));
        let [x, y] = [a, b].map(|(value, _, scale)| BigDecimal::new(value.into(), scale.into()));
        let divided = |result: fn(&BigDecimal, &BigDecimal) -> BigDecimal| (!y.is_zero()).then(|| result(&x, &y));
        let exact = [Some(&x + &y), Some(&x - &y), Some(&x * &y), divided(|x, y| x / y), divided(|x, y| x % y)];
        for (operator, exact) in ["+", "-", "*", "/", "%"].into_iter().zip(exact) {
            let result = context.call(operator, operands.to_vec())?;
            let (precision, scale) = decimal::of_type(&result.data_type).unwrap();
            let rounded = exact.map(|exact| exact.with_scale_round(scale.into(), RoundingMode::HalfUp));
            let rounded = rounded.map(|rounded| rounded.into_bigint_and_scale().0);
            let expected = rounded.and_then(|unscaled| decimal::fit(unscaled.try_into().ok()?, precision));
            let found = ScalarValue::try_from_array(&evaluate(result.expr, &batch)?, 0)?;
            prop_assert_eq!(found, ScalarValue::Decimal128(expected, precision, scale), "{}", operator);
        }
    }
}
