//! `ScalaSteps` and `SparkComputeSteps`: Scala scripts on Spark's API, with no JVM.
//!
//! `stepwell-scala-lang` runs the language and `stepwell-spark-api` models DataFrames. This crate joins the two, and
//! adds what runs a script's closures on the data: UDFs, typed Datasets and RDDs. Each of those becomes a kernel whose
//! configuration is the script's text and the pickled closures, so it can open on any machine.

mod accumulator;
mod aggregator;
mod arguments;
mod bridge;
mod buffered;
mod cdap;
mod code;
mod compute;
mod coverage;
mod dataset;
mod dependencies;
mod encoder;
mod encoders;
mod host;
mod rdd;
mod script;
mod spark;
mod streaming;
mod udf;

stepwell_sdk::package! {
    namespace: "com.acxiom.pipeline.steps",
    steps: [script::process_script, script::process_script_with_value, script::process_script_with_values, compute::transform],
    kernels: [udf::scala_udf, rdd::kernel::scala_rdd],
}
