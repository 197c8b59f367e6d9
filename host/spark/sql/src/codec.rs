//! Lets the functions in a plan travel to a cluster's executors.
//!
//! `encode_*` gives no bytes, and `decode_*` no function, for a function that is not one of the Spark layer's.
//! `codec` is the caller's whole codec, since the body of a lambda may call any function.

use std::sync::Arc;

use datafusion::error::Result;
use datafusion::logical_expr::{AggregateUDF, ScalarUDF};
use datafusion_proto::logical_plan::LogicalExtensionCodec;

pub fn encode_scalar(function: &ScalarUDF, codec: &dyn LogicalExtensionCodec) -> Result<Option<Vec<u8>>> {
    if let Some(bytes) = stepwell_spark_composites::encode_program(function, codec)? {
        return Ok(Some(bytes));
    }
    match stepwell_spark_core::encode_routine(function) {
        Some(bytes) => Ok(Some(bytes)),
        None => Ok(stepwell_spark_composites::encode_function(function, codec)?),
    }
}

pub fn decode_scalar(name: &str, bytes: &[u8], codec: &dyn LogicalExtensionCodec) -> Result<Option<Arc<ScalarUDF>>> {
    if let Some(function) = stepwell_spark_composites::decode_program(name, bytes, codec)? {
        return Ok(Some(function));
    }
    match crate::functions::library().decode_routine(name, bytes)? {
        Some(function) => Ok(Some(function)),
        None => Ok(stepwell_spark_composites::decode_function(name, bytes, codec)?),
    }
}

pub fn encode_aggregate(function: &AggregateUDF) -> Option<Vec<u8>> {
    stepwell_spark_composites::encode_aggregate(function)
}

pub fn decode_aggregate(name: &str, bytes: &[u8]) -> Result<Option<Arc<AggregateUDF>>> {
    Ok(stepwell_spark_composites::decode_aggregate(name, bytes)?)
}
