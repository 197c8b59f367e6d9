//! End-to-end tests through the stepwell binary.
