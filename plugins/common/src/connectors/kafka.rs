//! `KafkaDataConnector`.

use stepwell_sdk::{Frame, Result};

use super::{Connector, Login};
use crate::fields::Fields;
use crate::options::{Pairs, ReaderOptions, WriterOptions};
use crate::steps::kafka::{Key, append, as_messages};

struct Kafka {
    topics: String,
    nodes: String,
    key: Option<String>,
    key_field: Option<String>,
    separator: String,
    client_id: String,
    login: Login,
}

pub fn new(mut fields: Fields) -> Result<Box<dyn Connector>> {
    Ok(Box::new(Kafka {
        topics: fields.text("topics")?.ok_or("the `topics` of the KafkaDataConnector has no value")?,
        nodes: fields.text("kafkaNodes")?.ok_or("the `kafkaNodes` of the KafkaDataConnector has no value")?,
        key: fields.text("key")?,
        key_field: fields.text("keyField")?,
        separator: fields.text("separator")?.unwrap_or_else(|| ",".into()),
        client_id: fields.text("clientId")?.unwrap_or_else(|| "metalus_default_kafka_producer_client".into()),
        login: Login::take(&mut fields)?,
    }))
}

impl Kafka {
    /// The brokers, the login and `defaults`, and then the `given` options, which win.
    fn options(&self, defaults: &[(&str, &str)], given: Pairs) -> Result<Pairs> {
        let mut options = vec![("kafka.bootstrap.servers".to_owned(), self.nodes.clone())];
        options.extend(defaults.iter().map(|&(name, value)| (name.into(), value.into())));
        // Metalus never looks at the credential, so it must not fail a connection that needs none.
        let needs_login = has_any(&given, &["kafka.sasl.mechanism"])
            && !has_any(&given, &["kafka.sasl.jaas.config", "kafka.sasl.username"]);
        if needs_login && let Some(mut credential) = self.login.credential()? {
            options.push(("kafka.sasl.username".into(), credential.take("username")?));
            options.push(("kafka.sasl.password".into(), credential.take("password")?));
        }
        options.extend(given);
        Ok(options)
    }
}

impl Connector for Kafka {
    fn read(&self, _: Option<String>, given: ReaderOptions) -> Result<Frame> {
        let mut defaults = vec![("startingOffsets", "earliest")];
        if !has_any(&given.options, &["subscribePattern", "assign"]) {
            defaults.push(("subscribe", &self.topics));
        }
        let mut reader = ReaderOptions::default();
        reader.format = Some("kafka".into());
        reader.streaming = true;
        reader.options = self.options(&defaults, given.options)?;
        reader.read(Vec::new())
    }

    fn write(&self, frame: &Frame, _: Option<String>, mut writer: WriterOptions) -> Result<()> {
        let has_column = |name: &str| frame.columns().iter().any(|column| column.name == name);
        // Metalus hands a stream to Spark's sink as it is, which works if it has the sink's columns.
        let has_messages = stepwell_sdk::streams::is_streaming(frame) && has_column("value");
        let mut defaults = vec![("kafka.client.id", self.client_id.as_str())];
        if !(has_messages && has_column("topic")) {
            defaults.push(("topic", &self.topics));
        }
        writer.options = self.options(&defaults, std::mem::take(&mut writer.options))?;
        if has_messages {
            return append(frame, writer);
        }
        let text = self.key.as_deref().or(self.key_field.as_deref()).unwrap_or("message_key");
        append(&as_messages(frame, &Key { column: self.key_field.as_deref(), text }, &self.separator)?, writer)
    }
}

fn has_any(options: &Pairs, names: &[&str]) -> bool {
    options.iter().any(|(given, _)| names.iter().any(|name| name.eq_ignore_ascii_case(given)))
}
