//! Loads step packages and serves them the WIT contract, within limits and grants.
