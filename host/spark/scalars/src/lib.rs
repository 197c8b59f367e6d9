//! Spark's operators and its functions on numbers, text and time.
