//! JavascriptSteps, on Boa.
