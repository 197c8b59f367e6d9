//! Tests that `signatures.txt` and the interpreter know the same methods.

use std::rc::Rc;

use crate::syntax::parse_type;
use crate::{Call, Script, Signal, Site, Type, Value, Vm, compile};

use super::SIGNATURES;

/// Receivers for each owner that is a class. A method must be answered by at least one of its section's.
const RECEIVERS: &str = r#"
import java.time._
import scala.collection.mutable
object Colour extends Enumeration { val Red = Value }
val (found, now) = ("a".r.findFirstMatchIn("a").get, ZonedDateTime.parse("2024-01-02T03:04:05Z"))
val (matcher, javaMap) = ("a".r.pattern.matcher("a"), new java.util.HashMap[Int, Int]())
matcher.find()
val times = List(now, now.toLocalDate, now.toLocalDateTime, now.toLocalTime, now.toInstant, now.toOffsetDateTime,
  YearMonth.of(2024, 1), new java.sql.Timestamp(0), new java.sql.Date(0))
Map[String, List[Any]](
  "Option" -> List(Some(1)), "Try" -> List(scala.util.Try(1), scala.util.Try(1 / 0)), "Either" -> List(Right(1), Right(Right(1))),
  "Projection" -> List(Right(1).right), "Range" -> List(1 to 2), "Iterator" -> List(Iterator.from(1).take(10000)),
  "Iterable" -> List(List(1, 2), List(List(1)), List((1, 2)), List((1, 2, 3)), Array(1), Stream(1), mutable.ListBuffer(1)),
  "Seq" -> List(List(1, 2), Array(1, 2)), "Buffer" -> List(mutable.ArrayBuffer(1, 2), mutable.Queue(1, 2), mutable.Stack(1, 2)),
  "java.util.List" -> List(java.util.Arrays.asList(1, 2)), "Builder" -> List(List.newBuilder[Int]),
  "java.util.Map" -> List(javaMap), "mutable.Map" -> List(mutable.Map(1 -> 1)), "collection.Map" -> List(Map(1 -> 1)),
  "mutable.Set" -> List(mutable.Set(1)), "collection.Set" -> List(Set(1)), "String" -> List("1"),
  "StringBuilder" -> List(new StringBuilder("ab")), "Number" -> List(1, 1L, 1.5, BigDecimal(1)), "Char" -> List('1'),
  "Double" -> List(1.5), "Float" -> List(1.5f), "Int" -> List(1), "Long" -> List(1L), "Byte" -> List(1.toByte),
  "BigDecimal" -> List(BigDecimal(1), BigInt(1), java.math.BigDecimal.ONE), "Boolean" -> List(true),
  "Regex" -> List("a".r), "Pattern" -> List("a".r.pattern), "Match" -> List(found), "Matcher" -> List(matcher),
  "MatchIterator" -> List { val all = "a".r.findAllIn("a"); all.hasNext; all },
  "Tuple" -> List((List(1), List(2))), "Zipped" -> List((List(1), List(2)).zipped), "Product" -> List((1, 2)),
  "Function" -> List((n: Int) => n), "Ordering" -> List(Ordering.Int), "Enumeration" -> List(Colour),
  "Enumeration.Value" -> List(Colour.Red), "Symbol" -> List('a), "Throwable" -> List(new Exception("a")),
  "Class" -> List("a".getClass), "Random" -> List(new scala.util.Random(1)),
  "MessageDigest" -> List(java.security.MessageDigest.getInstance("MD5")), "DecimalFormat" -> List(new java.text.DecimalFormat("0")),
  "Base64" -> List(java.util.Base64.getEncoder, java.util.Base64.getDecoder), "Temporal" -> times,
  "Duration" -> List(Duration.ofDays(1)), "Period" -> List(Period.ofDays(1)), "Month" -> List(Month.MAY),
  "ZoneId" -> List(ZoneId.of("UTC"), ZoneOffset.UTC), "ChronoUnit" -> List(temporal.ChronoUnit.DAYS),
  "TimeUnit" -> List(java.util.concurrent.TimeUnit.DAYS), "Any" -> List(1, "a"), "PrintStream" -> List(System.out),
  "DateTimeFormatter" -> List(format.DateTimeFormatter.ISO_DATE),
  "SimpleDateFormat" -> List(new java.text.SimpleDateFormat("y")),
  "arguments" -> (List[Any](1, "1", List(1), (n: Any) => true, (a: Any, b: Any) => a, '1', true, (1, 1), Ordering.Int,
    ZoneOffset.UTC, temporal.ChronoUnit.DAYS, Duration.ofDays(1), DayOfWeek.MONDAY, temporal.IsoFields.QUARTER_OF_YEAR,
    1.5, new java.math.MathContext(2)) ++ times))
"#;

/// The compiler turns these into other nodes, or into members of a case class.
const COMPILED_AWAY: [&str; 4] = ["implicitly", "&&", "||", "copy"];

/// The owners, the name and the signature of each method.
fn listed() -> Vec<(&'static str, &'static str, Type)> {
    let (mut all, mut owners) = (Vec::new(), "");
    for line in SIGNATURES.lines().filter(|line| !line.starts_with("# ")) {
        if let Some(section) = line.strip_prefix('[') {
            owners = section.trim_end_matches(']');
        } else if let Some((names, text)) = line.split_once(" = ") {
            all.extend(names.split(' ').map(|name| (owners, name, parse_type(text).unwrap())));
        }
    }
    all
}

/// The fewest arguments that the signature takes, whether it takes more, and its result.
fn shape(mut signature: Type) -> (usize, bool, Type) {
    let (mut least, mut repeats) = (0, false);
    while let Some((parameters, result)) = signature.as_function().filter(|_| signature.is("Function")) {
        least += parameters.iter().filter(|parameter| !parameter.is("*")).count();
        repeats |= parameters.iter().any(|parameter| parameter.is("*"));
        signature = result.clone();
    }
    (least, repeats, signature)
}

fn argument_lists(pool: &[Value], count: usize) -> impl Iterator<Item = Vec<Value>> {
    let pool = &pool[..if count > 3 { 1 } else { pool.len() }];
    let list = move |number: usize| {
        (0..count as u32).map(|at| pool[number / pool.len().pow(at) % pool.len()].clone()).collect()
    };
    (0..pool.len().pow(count as u32)).map(list)
}

/// What is wrong with one method, if anything.
fn disagreement(vm: &mut Vm, owners: &str, name: &str, signature: Type) -> Option<String> {
    let Ok(Value::Table(samples)) = vm.run(&[]) else { return Some("the receivers cannot be made".into()) };
    let mut samples_of = |owner: &str| match owner.strip_suffix(".type") {
        Some(class) => vec![Value::Static(class.into())],
        None => samples.get(&owner.into()).and_then(|all| vm.items(&all).ok()).map_or(Vec::new(), |all| all.to_vec()),
    };
    let (pool, receivers) = (samples_of("arguments"), owners.split(' ').flat_map(&mut samples_of).collect::<Vec<_>>());
    let (least, repeats, result) = shape(signature);
    let site = Site { result: Type::of("Array", [Type::named("Int")]), ..Site::default() };
    let is_plain = result.is_primitive() || result.is("String");
    let mut fault = "is not implemented".to_owned();
    for arguments in (least..=least + usize::from(repeats)).flat_map(|count| argument_lists(&pool, count)) {
        for receiver in &receivers {
            match vm.dispatch(receiver, Call { name, arguments: &arguments, site: &site }) {
                Err(Signal::Absent) => {}
                Ok(value) if is_plain && !value.is_null() && !result.is(value.class_name()) => {
                    fault = format!("gives a {}, but is listed with {result}", value.class_name());
                }
                _ => return None,
            }
        }
    }
    Some(fault)
}

#[test]
fn every_listed_method_runs_and_gives_its_listed_type() {
    let script = Script { sources: vec![RECEIVERS.into()], ..Script::default() };
    let mut vm = Vm::new(compile(&script, &()).unwrap(), Rc::new(()));
    let methods = listed().into_iter().filter(|(_, name, _)| !COMPILED_AWAY.contains(name));
    let faults: Vec<_> = methods
        .filter_map(|(owners, name, signature)| {
            disagreement(&mut vm, owners, name, signature).map(|fault| format!("[{owners}] {name} {fault}"))
        })
        .collect();
    assert!(faults.is_empty(), "{}", faults.join("\n"));
}

/// A method that is not listed is refused before it could run.
#[test]
fn every_implemented_method_is_listed() {
    let names: Vec<_> = listed().into_iter().map(|(_, name, _)| name).collect();
    let library = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("src/library");
    let folders = [library.clone(), library.join("time")];
    let files = folders.iter().flat_map(|folder| folder.read_dir().unwrap()).map(|entry| entry.unwrap().path());
    let (mut arms, mut unlisted) = (0, Vec::new());
    for file in files.filter(|file| file.extension().is_some_and(|extension| extension == "rs")) {
        for line in std::fs::read_to_string(&file).unwrap().lines().filter(|line| line.contains("=>")) {
            // The arms that answer a call start as `("name" | "other", [`.
            let Some((quoted, _)) = line.trim().strip_prefix("(\"").and_then(|arm| arm.split_once("\", [")) else {
                continue;
            };
            let implemented = quoted.split("\" | \"").filter(|name| !name.contains(['"', '`', '\\']));
            let methods = implemented.filter(|name| !name.starts_with(char::is_uppercase));
            unlisted.extend(methods.filter(|name| !names.contains(name)).map(|name| format!("{name} in {file:?}")));
            arms += 1;
        }
    }
    assert!(arms > 300 && unlisted.is_empty(), "of {arms} arms, these are not listed:\n{}", unlisted.join("\n"));
}
