//! File formats and the stores that hold them.
