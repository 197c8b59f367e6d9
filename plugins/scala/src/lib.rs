//! ScalaSteps and SparkComputeSteps.
