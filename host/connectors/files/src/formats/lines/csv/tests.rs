//! The fast path against the grammar, and parallel reading against reading from the top.

use std::collections::BTreeMap;
use std::sync::Arc;

use arrow::array::AsArray;
use arrow::datatypes::{Field, Fields};
use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};
use stepwell_spark_core::types;

use super::CsvFormat;
use crate::input::{InputFile, Piece, ProblemCounts, Rows, Splitter};
use crate::store::Location;
use stepwell_connector::Options;
use stepwell_error::Error;

type Table = Vec<Vec<Option<String>>>;

const WIDTH: usize = 3;

const DIALECTS: &[&[(&str, &str)]] = &[
    &[],
    &[("escape", "\"")],
    &[("escape", "\\")],
    &[("multiLine", "false")],
    &[("multiLine", "true")],
    &[("comment", "#"), ("nullValue", "a")],
    &[("ignoreLeadingWhiteSpace", "true"), ("ignoreTrailingWhiteSpace", "true")],
    &[("sep", "\t"), ("ignoreLeadingWhiteSpace", "true"), ("emptyValue", "e")],
    &[("lineSep", "\n")],
    &[("quote", "")],
    &[("guess", "false")],
    &[("guess", "false"), ("multiLine", "true")],
];

#[derive(Clone, Copy, PartialEq)]
enum Path {
    Fast,
    Portable,
    Slow,
}

/// Reads `text` in up to `partitions` pieces, as three columns and the text of each row that has another width.
/// `None` if the text is refused as ambiguous.
fn read(text: &[u8], options: &[(&str, &str)], partitions: usize, path: Path) -> Option<Table> {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    let location = Location::Local(file.path().to_owned());
    let files =
        [InputFile { meta: location.stat().unwrap().unwrap(), location, url: String::new(), partition: Vec::new() }];

    let settings = Arc::new(BTreeMap::from([("spark.sql.files.openCostInBytes".to_owned(), "1".to_owned())]));
    let given: Vec<_> =
        [("sep", ",")].iter().chain(options).map(|(name, value)| (name.to_string(), value.to_string())).collect();
    let mut options = Options::new(&given, &settings);
    let (mut format, splitter) = (CsvFormat::new(&mut options).unwrap(), Splitter::new(&options).unwrap());
    let fields: Fields =
        ["x", "y", "z", "_corrupt_record"].iter().map(|name| Field::new(*name, types::STRING, true)).collect();
    format.prepare(&files, Some(fields.clone()), splitter).unwrap();

    let groups = splitter.split(&files, partitions, |file, offset| format.cut(file, offset)).unwrap();
    let tables = groups.iter().flatten().map(|piece| read_piece(&format, piece, &fields, path));
    Some(tables.collect::<Option<Vec<_>>>()?.concat())
}

fn read_piece(format: &CsvFormat, piece: &Piece, fields: &Fields, path: Path) -> Option<Table> {
    let (mut table, mut problems) = (Table::new(), ProblemCounts::default());
    let is_ambiguous = |error: &Error| assert!(error.to_string().contains("or be stray ones"), "{error}");
    let mut rows = format.open(piece, fields, &[0, 1, 2, 3], &mut problems).unwrap();
    rows.tokenizer = rows.tokenizer.take().filter(|_| path != Path::Slow);
    rows.tokenizer.iter_mut().for_each(|tokenizer| tokenizer.is_portable = path == Path::Portable);
    while let Some(batch) = rows.next(50, &mut problems).inspect_err(is_ambiguous).ok()? {
        batch.columns().iter().for_each(|column| column.to_data().validate_full().unwrap());
        let mut columns: Vec<_> = batch.columns().iter().map(|column| column.as_string_view().iter()).collect();
        let mut row = || columns.iter_mut().map(|column| column.next().unwrap().map(str::to_owned)).collect();
        table.extend((0..batch.num_rows()).map(|_| row()));
    }
    Some(table)
}

/// Mostly ordinary fields, so that the fast path gets far, with every kind of oddity among them.
fn messy_text() -> impl Strategy<Value = Vec<u8>> {
    let ordinary = [
        "a,",
        "a\t",
        ",",
        "\n",
        "b\n",
        "\r\n",
        "long enough for a buffer,",
        "é,",
        "\"q,\",",
        "\"\",",
        "\"l\nm\"\n",
        "\"d\"\"e\"\r",
        "\n1,2,3\n",
        "\n1,\"a,4\n2,b,5\n3,12\",6\n",
    ];
    let odd: [&[u8]; 10] = [b"\"", b"\\", b" ", b"#", b"\r", b"\\\"", b"\"\r\n\",", b"\xE9 ", b"\",", b"\n\"\n"];
    let part = prop_oneof![
        6 => prop::sample::select(ordinary.map(str::as_bytes).to_vec()),
        1 => prop::sample::select(odd.to_vec()),
    ];
    prop::collection::vec(part, 0..120).prop_map(|parts| parts.concat())
}

fn written(table: &[Vec<String>], ending: &str) -> String {
    let quoted = |value: &String| {
        if value.contains([',', '"', '\n']) { format!("\"{}\"", value.replace('"', "\"\"")) } else { value.clone() }
    };
    table
        .iter()
        .map(|row| (row.iter().map(quoted).collect::<Vec<_>>().join(",") + "\n").replace('\n', ending))
        .collect()
}

fn expected(table: &[Vec<String>]) -> Table {
    table
        .iter()
        .map(|row| {
            row.iter().map(|value| Some(value.clone()).filter(|value| !value.is_empty())).chain([None]).collect()
        })
        .collect()
}

proptest! {
    #![proptest_config(Config { cases: 600, rng_seed: RngSeed::Fixed(7), failure_persistence: None, ..Config::default() })]

    #[test]
    fn every_path_gives_the_rows_of_the_grammar(text in messy_text(), options in prop::sample::select(DIALECTS)) {
        let rows = read(&text, options, 1, Path::Slow);
        prop_assert_eq!(&read(&text, options, 1, Path::Fast), &rows);
        prop_assert_eq!(&read(&text, options, 1, Path::Portable), &rows);
    }

    #[test]
    fn pieces_give_the_rows_of_the_whole(text in messy_text(), options in prop::sample::select(DIALECTS), pieces in 2..12_usize) {
        prop_assert_eq!(read(&text, options, pieces, Path::Fast), read(&text, options, 1, Path::Fast));
    }

    /// Among line breaks, a comma without a space after it could be taken for a separator between stray quotes.
    #[test]
    fn standard_csv_is_read_back(
        table in prop::collection::vec(prop::collection::vec("[ab,\" é]{0,15}|([ab\"\n é]|, ){0,15}", WIDTH), 0..12),
        ending in prop::sample::select(&["\n", "\r\n", "\r"][..]),
        pieces in 1..8_usize,
    ) {
        prop_assert_eq!(read(written(&table, ending).as_bytes(), &[], pieces, Path::Fast), Some(expected(&table)));
    }
}

#[test]
fn values_longer_than_the_window_cross_its_edges() {
    let row = |n: usize| vec![n.to_string(), "1,2,3\n".repeat(n % 7 * 9000), format!("\"{n}\"")];
    let table: Vec<_> = (0..14).map(row).collect();
    for ending in ["\n", "\r\n"] {
        assert!(read(written(&table, ending).as_bytes(), &[], 5, Path::Fast) == Some(expected(&table)));
    }
}

#[test]
fn a_quote_that_is_never_closed_spoils_only_its_line() {
    let text = format!("1,\"open,3\n{}", format!("4,5,{}\n", "6".repeat(1000)).repeat(5000));
    let table = read(text.as_bytes(), &[], 3, Path::Fast).unwrap();
    assert_eq!((table.len(), table[0][1].as_deref(), table[1][1].as_deref()), (5001, Some("open,3"), Some("5")));
}
