//! Spark's types, casts and coercions on Arrow, and the way to define a function.
