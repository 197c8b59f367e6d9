//! Kafka topics, in batches and as streams.
