//! Spark's functions on arrays, maps, structs and JSON, and its aggregates.
