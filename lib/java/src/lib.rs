//! The JVM's regular expressions, date patterns and number formats, as of Java 17 in the US locale.
//!
//! The Spark layer and the script steps share this crate, so it knows nothing of Arrow and builds for
//! WebAssembly too.
//!
//! ```
//! use stepwell_java::{number, regex::Regex};
//!
//! assert_eq!(number::double_to_string(1e7), "1.0E7");
//! assert_eq!(Regex::new(r"(\d+)-(\d+)")?.replace_all("10-20", "$2-$1")?, "20-10");
//! # Ok::<(), stepwell_java::Error>(())
//! ```

pub mod decimal_format;
pub mod digits;
pub mod format;
pub mod hash;
pub mod number;
pub mod random;
pub mod regex;
pub mod time;

pub type Result<T, E = Error> = std::result::Result<T, E>;

#[derive(Clone, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// Java rejects this too.
    #[error("{0}")]
    Invalid(String),
    /// Java would answer. Holds the name of the construct.
    #[error("{0} is not supported")]
    Unsupported(String),
}

/// Appends formatted text to a `String`, which cannot fail.
#[macro_export]
macro_rules! append {
    ($out:expr, $($format:tt)*) => {{
        let _ = ::std::fmt::Write::write_fmt(&mut *$out, format_args!($($format)*));
    }};
}
