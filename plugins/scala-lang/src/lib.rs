//! An interpreter for the Scala 2.12 that step scripts use.
