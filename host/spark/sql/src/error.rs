//! Errors that show their place in the query.

use std::fmt;
use std::ops::Range;
use std::sync::Arc;

use annotate_snippets::{AnnotationKind, Level, Renderer, Snippet};
use datafusion::error::DataFusionError;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// A stretch of a query or of an expression.
#[derive(Clone, Debug)]
pub(crate) struct Place {
    pub source: Arc<str>,
    pub range: Range<usize>,
}

impl Place {
    pub fn text(&self) -> &str {
        self.source.get(self.range.clone()).unwrap_or_default()
    }

    pub fn error(&self, message: impl Into<String>) -> Error {
        Error::new(message).at(self)
    }

    /// From the start of this place to the end of `last`.
    pub fn to(&self, last: &Place) -> Place {
        Place { source: Arc::clone(&self.source), range: self.range.start..last.range.end.max(self.range.start) }
    }
}

/// Why a query or an expression is refused. `Display` gives the cause, then the text with the place marked.
#[derive(Clone, Debug)]
pub struct Error {
    message: String,
    place: Option<Place>,
}

impl Error {
    pub(crate) fn new(message: impl Into<String>) -> Self {
        Self { message: message.into(), place: None }
    }

    /// Sets the place, unless a narrower one is already known.
    pub(crate) fn at(mut self, place: &Place) -> Self {
        self.place.get_or_insert_with(|| place.clone());
        self
    }

    /// Says that no `kind` is called `name`, and suggests the nearest of `known`.
    pub(crate) fn unknown<S: AsRef<str>>(kind: &str, name: &str, known: impl IntoIterator<Item = S>) -> Self {
        const LISTED: usize = 12;
        let known: Vec<String> = known.into_iter().map(|name| name.as_ref().to_owned()).collect();
        let wanted = name.to_lowercase();
        let nearest = known
            .iter()
            .map(|known| (strsim::jaro_winkler(&wanted, &known.to_lowercase()), known))
            .reduce(|best, next| if next.0 > best.0 { next } else { best });
        let advice = match nearest {
            Some((likeness, nearest)) if likeness > 0.8 || known.len() > LISTED => {
                format!("; did you mean `{nearest}`?")
            }
            Some(_) => format!("; the {kind}s are `{}`", known.join("`, `")),
            None => String::new(),
        };
        Self::new(format!("there is no {kind} `{name}`{advice}"))
    }
}

impl fmt::Display for Error {
    fn fmt(&self, out: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(Place { source, range }) = &self.place else { return out.write_str(&self.message) };
        let before = source.get(..range.start).unwrap_or_default();
        let line = before.split('\n').count();
        let column = before.rsplit('\n').next().unwrap_or_default().chars().count() + 1;
        let snippet = Snippet::source(&**source).annotation(AnnotationKind::Primary.span(range.clone()));
        let excerpt = Renderer::plain().render(&[annotate_snippets::Group::with_level(Level::ERROR).element(snippet)]);
        write!(out, "{} (line {line}, column {column})\n{excerpt}", self.message)
    }
}

impl std::error::Error for Error {}

impl From<DataFusionError> for Error {
    fn from(error: DataFusionError) -> Self {
        if let DataFusionError::External(cause) = error.find_root()
            && let Some(own) = cause.downcast_ref::<Self>()
        {
            return own.clone();
        }
        Self::new(stepwell_error::Error::from(error))
    }
}

impl From<stepwell_spark_core::Error> for Error {
    fn from(error: stepwell_spark_core::Error) -> Self {
        Self::new(error.to_string())
    }
}

impl From<Error> for DataFusionError {
    fn from(error: Error) -> Self {
        Self::External(Box::new(error))
    }
}

/// Gives a failure a place.
pub(crate) trait At<T> {
    fn at(self, place: &Place) -> Result<T>;
}

impl<T, E: Into<Error>> At<T> for Result<T, E> {
    fn at(self, place: &Place) -> Result<T> {
        self.map_err(|error| error.into().at(place))
    }
}

impl From<Error> for stepwell_error::Error {
    fn from(error: Error) -> Self {
        Self::new(error.to_string())
    }
}
