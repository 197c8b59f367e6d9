//! A test plugin with one step for each way to misbehave.
