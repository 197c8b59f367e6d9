//! Places in a script, and the errors that point at them.

use std::fmt;

/// A place in one of a program's sources. Lines and columns count from 1.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct Position {
    pub line: u32,
    pub column: u16,
    /// An index into the sources that the program was compiled from.
    pub source: u16,
}

/// Why a script was refused or failed.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Error {
    pub position: Option<Position>,
    pub message: String,
}

impl Error {
    pub(crate) fn at(position: Position, message: impl Into<String>) -> Self {
        Self { position: Some(position), message: message.into() }
    }

    pub(crate) fn unsupported(position: Position, what: &str) -> Self {
        Self::at(position, format!("{what} is outside the Scala that Stepwell runs"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self.position {
            Some(Position { line, column, .. }) => write!(f, "line {line}, column {column}: {}", self.message),
            None => f.write_str(&self.message),
        }
    }
}

impl std::error::Error for Error {}

pub(crate) type Checked<T> = Result<T, Error>;
