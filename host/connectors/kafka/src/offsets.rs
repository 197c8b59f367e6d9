//! Partitions and their offsets, and the JSON in which Spark's options and our checkpoints write them.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};
use serde_json::{Value, json};
use stepwell_error::{Error, Result, bail};

/// In place of an offset or a time: the end of the partition. Spark's options and Kafka's protocol agree on it.
pub const LATEST: i64 = -1;
/// Likewise, the first message that is still kept.
pub const EARLIEST: i64 = -2;

const LONGEST_TOPIC_NAME: usize = 249;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct Partition {
    pub topic: String,
    pub number: i32,
}

impl fmt::Display for Partition {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "partition {} of the topic {}", self.number, self.topic)
    }
}

pub type Offsets = BTreeMap<Partition, i64>;

pub fn check_topic_name(name: &str) -> Result<()> {
    let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "._-".contains(letter);
    if matches!(name, "" | "." | "..") || name.len() > LONGEST_TOPIC_NAME || !name.chars().all(is_allowed) {
        bail!("{name:?} is not the name of a Kafka topic, which has letters, digits, `.`, `_` and `-`");
    }
    Ok(())
}

/// Reads `{"orders": {"0": 23, "1": 5}}`.
pub fn from_json(json: &Value) -> Result<Offsets> {
    let topics = BTreeMap::<String, BTreeMap<String, i64>>::deserialize(json);
    let topics = topics.map_err(|error| Error::new(error.to_string()))?;
    let mut offsets = Offsets::new();
    for (topic, partitions) in topics {
        check_topic_name(&topic)?;
        for (number, offset) in partitions {
            let Ok(number @ 0..) = number.parse::<i32>() else { bail!("'{number}' is not the number of a partition") };
            offsets.insert(Partition { topic: topic.clone(), number }, offset);
        }
    }
    Ok(offsets)
}

pub fn to_json(offsets: &Offsets) -> Value {
    let mut topics = json!({});
    for (partition, offset) in offsets {
        topics[&partition.topic][partition.number.to_string()] = json!(offset);
    }
    topics
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn checkpoints_hold_sparks_form() {
        let stored = json!({ "a": { "0": 23, "10": 0 }, "b.c": { "1": 9_000_000_000_i64 } });
        assert_eq!(to_json(&from_json(&stored).unwrap()), stored);
        assert!(from_json(&json!({ "a": { "-1": 0 } })).is_err());
        assert!(from_json(&json!({ "a\0": { "0": 0 } })).is_err());
    }
}
