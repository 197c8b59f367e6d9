//! Metalus's everyday steps.
