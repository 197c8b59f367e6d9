//! Kafka topics, in batches and as streams, with the options and the columns of Spark's `kafka` format.
//!
//! ```text
//! kafka.* options --settings--> Connection --pool--> native::Client (librdkafka)
//!
//! read:   subscription --> offsets --> ranges --> a task fetches each of its ranges in turn
//! write:  a task sends its rows, and waits until the brokers have them all
//! ```
//!
//! No consumer group is joined and no offset is committed: the driver decides what each task reads, and a stream's
//! position is in its checkpoint.

mod connector;
mod native;
mod offsets;
mod pool;
mod read;
mod settings;
mod wait;
mod write;

pub use connector::KafkaConnector;
