//! Spark's DataFrame API over frame handles, for both script languages.
