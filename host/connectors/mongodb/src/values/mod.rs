//! BSON values to and from Spark's types. A server and a folder share all of it.

pub mod decode;
pub mod encode;
pub mod extended;
pub mod infer;
pub mod layout;
pub mod raw;
pub mod special;

const MICROS_A_DAY: i64 = 86_400_000_000;
