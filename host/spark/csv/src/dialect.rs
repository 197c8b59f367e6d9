//! The characters that give CSV its structure.

use serde::{Deserialize, Serialize};
use stepwell_spark_core::{Result, invalid, unsupported};

use crate::CsvOptions;

/// How far [`Spanning::Bounded`] looks for a closing quote. The bound is what makes it possible to tell whether a
/// position in the middle of a file is inside a value.
pub const MAX_SPAN: usize = 4 << 20;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Dialect {
    pub separator: String,
    pub quote: Option<u8>,
    pub escape: Escape,
    pub comment: Option<u8>,
    pub trims_start: bool,
    pub trims_end: bool,
    pub spanning: Spanning,
    pub ending: LineEnd,
}

impl Dialect {
    /// The dialect in which Spark reads with these options.
    pub fn new(options: &CsvOptions) -> Result<Self> {
        let quote = options.character("quote", Some(b'"'))?;
        let escape = options.character("escape", Some(b'\\'))?;
        if options.character("charToEscapeQuoteEscaping", escape)? != escape {
            return Err(invalid!("the option charToEscapeQuoteEscaping can only equal the option escape"));
        }
        if let Some(handling) = options.text("unescapedQuoteHandling")
            && !handling.eq_ignore_ascii_case("STOP_AT_DELIMITER")
        {
            return Err(unsupported!("the option unescapedQuoteHandling={handling}"));
        }
        if options.text("lineSep") == Some("") {
            return Err(invalid!("the option lineSep cannot be empty"));
        }
        Ok(Self {
            separator: options.separator()?.unwrap_or_else(|| ",".to_owned()),
            quote,
            escape: if escape == quote { Escape::Doubled } else { Escape::Character(escape) },
            comment: options.character("comment", None)?,
            trims_start: options.flag("ignoreLeadingWhiteSpace")?.unwrap_or(false),
            trims_end: options.flag("ignoreTrailingWhiteSpace")?.unwrap_or(false),
            spanning: if options.flag("multiLine")? == Some(true) { Spanning::Greedy } else { Spanning::Never },
            ending: LineEnd(options.text("lineSep").map(str::to_owned)),
        })
    }

    /// Whether a line of only spaces is a record.
    pub fn keeps_blank_lines(&self) -> bool {
        self.spanning == Spanning::Greedy && !self.trims_start
    }
}

/// How a quote is written inside a quoted value.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Escape {
    /// After this character, which is itself written twice.
    Character(Option<u8>),
    /// Twice, as all but Spark do.
    Doubled,
    /// After a backslash, unless a value only makes sense with doubled quotes.
    Either,
    /// Twice, unless a value only makes sense with backslashes.
    MostlyDoubled,
}

impl Escape {
    pub const BACKSLASH: Self = Self::Character(Some(b'\\'));

    /// What may come before a quote, other than a quote.
    pub fn character(self) -> Option<u8> {
        match self {
            Self::Character(character) => character,
            Self::Either => Some(b'\\'),
            Self::Doubled | Self::MostlyDoubled => None,
        }
    }

    pub fn allows_doubling(self) -> bool {
        !matches!(self, Self::Character(_))
    }

    /// The ways to read a value. The first that finds it properly closed holds.
    pub fn readings(&self) -> &[Self] {
        match self {
            Self::Either => &[Self::BACKSLASH, Self::Doubled, Self::Either],
            Self::MostlyDoubled => &[Self::Doubled, Self::BACKSLASH, Self::Either],
            _ => std::slice::from_ref(self),
        }
    }
}

/// Whether a quoted value may hold line breaks.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
pub enum Spanning {
    Never,
    /// If it is properly closed within [`MAX_SPAN`].
    Bounded,
    /// If it is properly closed.
    Unbounded,
    /// As with Spark's `multiLine`: a value runs to the next quote, or else to the end of the text.
    Greedy,
}

/// The `lineSep` option. Without it, LF, CRLF and CR each end a line.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct LineEnd(pub Option<String>);

impl LineEnd {
    /// Where the line that holds `from` ends, and where the next starts. `None` if that takes more bytes.
    #[inline]
    pub fn find(&self, bytes: &[u8], from: usize, is_last: bool) -> Option<(usize, usize)> {
        let rest = &bytes[from..];
        let found = match &self.0 {
            Some(ending) => memchr::memmem::find(rest, ending.as_bytes()).map(|at| (at, ending.len())),
            None => match memchr::memchr2(b'\n', b'\r', rest).map(|at| (at, &rest[at..])) {
                Some((_, b"\r")) if !is_last => None,
                found => found.map(|(at, ending)| (at, if ending.starts_with(b"\r\n") { 2 } else { 1 })),
            },
        };
        found.map(|(at, length)| (from + at, from + at + length)).or(is_last.then_some((bytes.len(), bytes.len())))
    }

    /// An ending such as `||` can overlap itself, so only a reader that starts at the top knows where it is.
    pub fn can_be_sought(&self) -> bool {
        self.0.as_ref().is_none_or(|ending| ending.len() == 1 || ending == "\r\n")
    }
}
