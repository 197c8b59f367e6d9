//! An example plugin that masks card numbers.
