//! Kafka through the binary: librdkafka's mock cluster, and Tansu.

#[path = "kafka/reads.rs"]
mod reads;
#[path = "kafka/security.rs"]
mod security;
#[path = "kafka/streams.rs"]
mod streams;
#[path = "kafka/support.rs"]
mod support;
#[path = "kafka/writes.rs"]
mod writes;
