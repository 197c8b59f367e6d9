//! Whether a file writes a quote as `""` or as `\"`, which decides what `\\` means in a value without either.

use stepwell_spark_csv::{Dialect, Escape, Record, Step};

use crate::formats::lines::csv::CsvFormat;
use crate::input::Window;

const SAMPLE_ROWS: usize = 2000;

impl CsvFormat {
    /// Leaves backslashes alone if some of the first rows only make sense with doubled quotes, and none the other way.
    pub(in crate::formats::lines::csv) fn detect_escape(&mut self, window: &Window) {
        let with_doubling = Dialect { escape: Escape::Doubled, ..self.dialect.clone() };
        let with_backslashes = Dialect { escape: Escape::BACKSLASH, ..self.dialect.clone() };
        let (mut rest, mut record, mut needs_doubling) = (window.bytes(), Record::default(), false);
        for _ in 0..SAMPLE_ROWS {
            let Ok(Step { record: end, length: length @ 1.. }) =
                self.dialect.parse(rest, window.is_last(), &mut record)
            else {
                break;
            };
            let mut fits = |dialect: &Dialect| {
                dialect.split(&rest[..end.unwrap_or(0)], &mut record);
                !record.is_unbalanced
            };
            match (fits(&with_doubling), fits(&with_backslashes)) {
                (true, false) => needs_doubling = true,
                (false, true) => return,
                _ => {}
            }
            rest = &rest[length..];
        }
        if needs_doubling {
            self.dialect.escape = Escape::MostlyDoubled;
        }
    }
}
