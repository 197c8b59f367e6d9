//! The connectors that this build has.

use stepwell_connector::Registry;

pub fn registry() -> Registry {
    let mut registry = Registry::default();
    registry.add(stepwell_files::FileConnector);
    #[cfg(feature = "delta")]
    registry.add(stepwell_delta::DeltaConnector::default());
    #[cfg(feature = "jdbc")]
    registry.add(stepwell_jdbc::JdbcConnector::default());
    #[cfg(feature = "kafka")]
    registry.add(stepwell_kafka::KafkaConnector);
    #[cfg(feature = "mongodb")]
    registry.add(stepwell_mongodb::MongoConnector::default());
    registry
}
