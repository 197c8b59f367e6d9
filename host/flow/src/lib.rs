//! The Metalus application model, its mappings and its DAG.
