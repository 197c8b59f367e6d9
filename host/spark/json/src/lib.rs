//! JSON to and from Arrow by Spark's rules.
