//! KafkaSteps.

use stepwell_sdk::connectors::{Purpose, check_options};
use stepwell_sdk::context::{Level, log};
use stepwell_sdk::{Frame, FromValue, Map, Problem, Result, bail, session, sql, step};

use crate::fields::Texts;
use crate::options::WriterOptions;

const NAMESPACE: &str = "com.acxiom.kafka.steps";

/// Where each message gets its key.
pub struct Key<'a> {
    /// The column of this name, in this case, if the frame has one.
    pub column: Option<&'a str>,
    /// Otherwise, this text.
    pub text: &'a str,
}

/// Sends one message, and fails unless the brokers take it.
#[step("KafkaSteps.postMessage", namespace = NAMESPACE, check = check)]
pub fn post_message(
    /// The message.
    message: String,
    /// The topic.
    topic: String,
    /// The brokers, as `HOST:PORT` with commas between them.
    kafka_nodes: String,
    /// The message's key.
    key: String,
    /// The name by which the brokers know this client.
    #[default("metalus_default_kafka_producer_client")]
    client_id: String,
    /// Spark's `kafka.*` options, such as those for TLS and SASL.
    options: Option<Texts>,
) -> Result<()> {
    let message = session::from_json_rows("key string, value string", &serde_json::json!([[key, message]]))?;
    send(&message, topic, kafka_nodes, client_id, options)
}

/// Sends each row as a message: its columns as text with the separator between them, and nothing for a null.
#[step("KafkaSteps.writeToStreamByKey", namespace = NAMESPACE, check = check)]
pub fn write_by_key(
    /// The rows to send.
    data_frame: Frame,
    /// The topic.
    topic: String,
    /// The brokers, as `HOST:PORT` with commas between them.
    kafka_nodes: String,
    /// The key of every message.
    key: String,
    /// What stands between the columns. Values that hold it are not quoted.
    #[default(",")]
    separator: String,
    /// The name by which the brokers know this client.
    #[default("metalus_default_kafka_producer_client")]
    client_id: String,
    /// Spark's `kafka.*` options, such as those for TLS and SASL.
    options: Option<Texts>,
) -> Result<()> {
    let messages = as_messages(&data_frame, &Key { column: None, text: &key }, &separator)?;
    send(&messages, topic, kafka_nodes, client_id, options)
}

/// Like `writeToStreamByKey`, but each message's key comes from a column.
#[step("KafkaSteps.writeToStreamByKeyField", namespace = NAMESPACE, check = check)]
pub fn write_by_key_field(
    /// The rows to send.
    data_frame: Frame,
    /// The topic.
    topic: String,
    /// The brokers, as `HOST:PORT` with commas between them.
    kafka_nodes: String,
    /// The column with the key, in its exact case. If there is none, this text is the key.
    key_field: String,
    /// What stands between the columns. Values that hold it are not quoted.
    #[default(",")]
    separator: String,
    /// The name by which the brokers know this client.
    #[default("metalus_default_kafka_producer_client")]
    client_id: String,
    /// Spark's `kafka.*` options, such as those for TLS and SASL.
    options: Option<Texts>,
) -> Result<()> {
    let messages = as_messages(&data_frame, &Key { column: Some(&key_field), text: &key_field }, &separator)?;
    send(&messages, topic, kafka_nodes, client_id, options)
}

fn send(messages: &Frame, topic: String, nodes: String, client_id: String, given: Option<Texts>) -> Result<()> {
    let mut writer = WriterOptions::default();
    writer.options.push(("kafka.client.id".into(), client_id));
    writer.options.extend(given.unwrap_or_default().0);
    writer.options.extend([("kafka.bootstrap.servers".into(), nodes), ("topic".into(), topic)]);
    append(messages, writer)
}

/// Metalus's default save mode, overwrite, has no meaning for a topic.
pub fn append(messages: &Frame, mut writer: WriterOptions) -> Result<()> {
    writer.format = Some("kafka".into());
    writer.save_mode = Some("append".into());
    writer.partition_by.clear();
    writer.write(messages, None)
}

/// A frame of `key` and `value` alone, so that no other column can have a meaning for Kafka.
pub fn as_messages(frame: &Frame, key: &Key<'_>, separator: &str) -> Result<Frame> {
    let columns = frame.columns();
    if columns.is_empty() {
        bail!("a frame with no columns cannot be sent to Kafka");
    }
    // By position, since names may repeat. Bytes stay as they are, whether or not they are text.
    let names: Vec<_> = (0..columns.len()).map(|index| format!("c{index}")).collect();
    let bytes_of = |index: usize| match columns[index].data_type.as_str() {
        "binary" => names[index].clone(),
        _ => format!("cast(cast({} as string) as binary)", names[index]),
    };
    let key = match key.column.map(|name| (name, columns.iter().position(|column| column.name == name))) {
        Some((_, Some(index))) => bytes_of(index),
        Some((name, None)) => {
            let warning = format!("the frame has no column `{name}`, so every message has the key '{}'", key.text);
            log(Level::Warn, &warning);
            sql::string(key.text)
        }
        None => sql::string(key.text),
    };
    let fields: Vec<_> = (0..columns.len()).map(|index| format!("coalesce({}, X'')", bytes_of(index))).collect();
    let value = format!("concat({})", fields.join(&format!(", X'{}', ", hex::encode(separator))));
    frame.with_names(&names)?.select(&[key, value])?.with_names(&["key", "value"])
}

fn check(arguments: &Map) -> Vec<Problem> {
    let single = |parameter: &'static str, option: &str| {
        let value = arguments.get(parameter)?.as_str()?;
        Some((parameter, vec![(option.to_owned(), value.to_owned())]))
    };
    let given = arguments.get("options").and_then(|options| Texts::from_value(options.clone()).ok());
    let parts =
        [single("kafkaNodes", "kafka.bootstrap.servers"), single("topic", "topic"), given.map(|it| ("options", it.0))];
    let mut problems = Vec::new();
    for (parameter, options) in parts.into_iter().flatten() {
        let messages = check_options("kafka", Purpose::Write, &options);
        problems.extend(messages.into_iter().map(|message| Problem::error(parameter, message)));
    }
    problems
}
