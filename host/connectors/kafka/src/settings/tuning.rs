//! The settings for sizes, times and guarantees.

use stepwell_connector::{Options, Purpose};
use stepwell_error::{Result, bail};

use super::{NativeSettings, PREFIX};

/// The options of these three lists mean the same to librdkafka. Unless they are `RENAMED`, it knows their names.
const FOR_BOTH: &[&str] = &[
    "kafka.client.id",
    "kafka.client.rack",
    "kafka.connections.max.idle.ms",
    "kafka.metadata.recovery.strategy",
    "kafka.reconnect.backoff.max.ms",
    "kafka.reconnect.backoff.ms",
    "kafka.retry.backoff.max.ms",
    "kafka.retry.backoff.ms",
    "kafka.socket.connection.setup.timeout.ms",
];
const FOR_READING: &[&str] = &[
    "kafka.check.crcs",
    "kafka.fetch.max.bytes",
    "kafka.fetch.max.wait.ms",
    "kafka.fetch.min.bytes",
    "kafka.isolation.level",
    "kafka.max.partition.fetch.bytes",
];
const FOR_WRITING: &[&str] = &[
    "kafka.acks",
    "kafka.batch.size",
    "kafka.compression.type",
    "kafka.delivery.timeout.ms",
    "kafka.enable.idempotence",
    "kafka.linger.ms",
    "kafka.max.block.ms",
    "kafka.max.in.flight.requests.per.connection",
    "kafka.max.request.size",
    "kafka.request.timeout.ms",
    "kafka.retries",
];
const RENAMED: &[(&str, &str)] = &[
    ("fetch.max.wait.ms", "fetch.wait.max.ms"),
    ("max.block.ms", "topic.metadata.propagation.max.ms"),
    ("max.request.size", "message.max.bytes"),
];

/// They concern consumer groups, or the Java client's buffers and caches, and change no result.
const WITHOUT_EFFECT: &[&str] = &[
    "kafka.allow.auto.create.topics",
    "kafka.auto.commit.interval.ms",
    "kafka.buffer.memory",
    "kafka.group.id",
    "kafka.group.instance.id",
    "kafka.heartbeat.interval.ms",
    "kafka.max.poll.interval.ms",
    "kafka.max.poll.records",
    "kafka.metadata.max.age.ms",
    "kafka.metadata.max.idle.ms",
    "kafka.partition.assignment.strategy",
    "kafka.receive.buffer.bytes",
    "kafka.send.buffer.bytes",
    "kafka.session.timeout.ms",
    "kafka.socket.connection.setup.timeout.max.ms",
];

/// Spark refuses these too.
const REFUSED: &[(&str, &str)] = &[
    ("kafka.auto.offset.reset", "use the option startingOffsets"),
    ("kafka.enable.auto.commit", "offsets are kept in the checkpoint, and never committed to Kafka"),
    ("kafka.key.deserializer", "keys are read as bytes, which a query can cast"),
    ("kafka.value.deserializer", "values are read as bytes, which a query can cast"),
    ("kafka.key.serializer", "keys are written from a string or binary column"),
    ("kafka.value.serializer", "values are written from a string or binary column"),
];

const COMMON_DEFAULTS: &[(&str, &str)] =
    &[("client.id", "stepwell"), ("enable.metrics.push", "false"), ("reconnect.backoff.max.ms", "1000")];
const READING_DEFAULTS: &[(&str, &str)] = &[
    // As in the Java client.
    ("check.crcs", "true"),
    ("isolation.level", "read_uncommitted"),
    // A range ends where its partition does if its last offsets hold no message, and lost offsets must be noticed.
    ("enable.partition.eof", "true"),
    ("auto.offset.reset", "error"),
    ("auto.commit.enable", "false"),
    // Only messages that exist are asked for. A fetch that waits for more holds up the next range on its connection.
    ("fetch.wait.max.ms", "5"),
    ("fetch.error.backoff.ms", "100"),
    // A consumer has no use for this one, but `fetch.max.bytes` may not be less.
    ("message.max.bytes", "1000"),
    // For each partition: how much is fetched ahead, and how soon that goes on once there is room.
    ("queued.max.messages.kbytes", "4096"),
    ("queued.min.messages", "32768"),
    ("fetch.queue.backoff.ms", "2"),
];
const WRITING_DEFAULTS: &[(&str, &str)] = &[
    // As in the Java client, so that a key goes to the same partition.
    ("partitioner", "murmur2_random"),
    ("delivery.timeout.ms", "120000"),
    ("message.max.bytes", "1048576"),
    ("delivery.report.only.error", "true"),
];

const SMALLEST_QUEUE_BYTES: u64 = 32 << 20;
const MOST_IDEMPOTENT_REQUESTS: u64 = 5;

pub fn take(options: &mut Options, purpose: Purpose) -> Result<NativeSettings> {
    for (name, advice) in REFUSED {
        if options.text(name).is_some() {
            bail!("the option {name} cannot be set: {advice}");
        }
    }
    let (defaults, names, other_names) = match purpose {
        Purpose::Read => (READING_DEFAULTS, FOR_READING, FOR_WRITING),
        Purpose::Write => (WRITING_DEFAULTS, FOR_WRITING, FOR_READING),
    };
    options.only("kafka.client.dns.lookup", &["use_all_dns_ips", "default"])?;
    options.accept(WITHOUT_EFFECT);
    options.accept(other_names);

    let defaults = COMMON_DEFAULTS.iter().chain(defaults);
    let mut settings: NativeSettings = defaults.map(|&(name, value)| (name.into(), value.into())).collect();
    for option in FOR_BOTH.iter().chain(names) {
        let Some(value) = options.text(option) else { continue };
        let name = option.trim_start_matches(PREFIX);
        let name = RENAMED.iter().find(|(java, _)| *java == name).map_or(name, |(_, native)| native);
        settings.insert(name.into(), value.trim().into());
    }
    if purpose == Purpose::Write {
        complete_for_writing(&mut settings);
    }
    Ok(settings)
}

fn complete_for_writing(settings: &mut NativeSettings) {
    let number = |name: &str| settings.get(name).and_then(|value| value.parse::<u64>().ok());
    // As in the Java client, a retry doubles no message unless another option rules that out.
    let can_be_idempotent = !matches!(number("acks"), Some(0 | 1))
        && number("retries") != Some(0)
        && number("max.in.flight.requests.per.connection").is_none_or(|most| most <= MOST_IDEMPOTENT_REQUESTS);
    // The largest message must fit, or it would wait for room for ever.
    let queue_bytes = number("message.max.bytes").unwrap_or_default().saturating_mul(2).max(SMALLEST_QUEUE_BYTES);
    settings.entry("enable.idempotence".into()).or_insert_with(|| can_be_idempotent.to_string());
    settings.insert("queue.buffering.max.kbytes".into(), (queue_bytes / 1024).to_string());
}
