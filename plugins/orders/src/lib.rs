//! The steps of the orders walkthrough.
