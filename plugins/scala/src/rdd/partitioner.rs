//! Which partition a shuffle sends each element to.

use stepwell_java::random::{Generator, XorShift};
use stepwell_scala_lang::{Call, Outcome, Signal, Value, Vm};

/// Each costs a row in every shuffle, and a fresh copy of the script's functions.
const MOST_PARTITIONS: usize = 100_000;

pub fn count_of(value: &Value) -> Outcome<usize> {
    match value.size()? {
        0 => Err(Signal::throw("IllegalArgumentException", "the number of partitions must be positive")),
        count if count > MOST_PARTITIONS => {
            Err(Signal::refuse(format!("an RDD has at most {MOST_PARTITIONS} partitions")))
        }
        count => Ok(count),
    }
}

pub fn by_hash(count: usize) -> Value {
    Value::term("HashPartitioner", [Value::count(count)])
}

/// An argument that is a partitioner, or the number of partitions for one by hash.
pub fn from_argument(argument: &Value) -> Outcome {
    match argument {
        Value::Int(_) => count_of(argument).map(by_hash),
        _ if argument.parts("HashPartitioner").is_some() || argument.is_instance("Partitioner") => Ok(argument.clone()),
        _ => Err(Signal::mismatch("a number of partitions or a Partitioner", argument)),
    }
}

pub fn partitions(vm: &mut Vm, partitioner: &Value) -> Outcome<usize> {
    count_of(&vm.send(partitioner, "numPartitions", &[])?)
}

/// The members of a `HashPartitioner`.
pub fn call(vm: &mut Vm, count: &Value, call: Call<'_>) -> Outcome {
    match (call.name, call.arguments) {
        ("numPartitions", []) => Ok(count.clone()),
        ("getPartition", [key]) => Ok(Value::Int(hash(vm, key)?.rem_euclid(count.long()?) as i32)),
        _ => Err(Signal::Absent),
    }
}

fn hash(vm: &mut Vm, key: &Value) -> Outcome<i64> {
    if key.is_null() { Ok(0) } else { vm.send(key, "hashCode", &[])?.long() }
}

/// A partitioner at work in a kernel.
pub enum Dealer {
    /// All that a partition has goes to one. Of `from` partitions, runs of neighbours make `to`.
    Merge {
        from: i64,
        to: i64,
        target: i64,
    },
    /// In turn, from a start that depends on the partition.
    InTurn {
        count: i64,
        last: i64,
    },
    Hash {
        count: i64,
    },
    Custom {
        partitioner: Value,
        count: i64,
    },
}

impl Dealer {
    pub fn merging(from: usize, to: usize) -> Value {
        Value::term("merge", [Value::count(from), Value::count(to)])
    }

    pub fn in_turn(count: usize) -> Value {
        Value::term("in turn", [Value::count(count)])
    }

    pub fn new(vm: &mut Vm, described: &Value) -> Outcome<Self> {
        Ok(if let Some([from, to]) = described.parts("merge") {
            Self::Merge { from: from.long()?, to: to.long()?, target: 0 }
        } else if let Some([count]) = described.parts("in turn") {
            Self::InTurn { count: count.long()?, last: 0 }
        } else if let Some([count]) = described.parts("HashPartitioner") {
            Self::Hash { count: count.long()? }
        } else {
            Self::Custom { partitioner: described.clone(), count: partitions(vm, described)? as i64 }
        })
    }

    pub fn start_partition(&mut self, part: i64) {
        match self {
            Self::Merge { from, to, target } => *target = (((part + 1) * *to - 1) / *from).min(*to - 1),
            Self::InTurn { count, last } => *last = XorShift::new(part).below(*count as i32).into(),
            _ => {}
        }
    }

    #[inline]
    pub fn partition_of(&mut self, vm: &mut Vm, element: &Value) -> Outcome<i64> {
        match self {
            Self::Merge { target, .. } => Ok(*target),
            Self::InTurn { count, last } => {
                *last = (*last + 1) % *count;
                Ok(*last)
            }
            Self::Hash { count } => Ok(hash(vm, element.as_pair()?.0)?.rem_euclid(*count)),
            Self::Custom { partitioner, count } => {
                let part = vm.send(partitioner, "getPartition", std::slice::from_ref(element.as_pair()?.0))?.long()?;
                if !(0..*count).contains(&part) {
                    let message = format!("getPartition gave {part} for {count} partitions");
                    return Err(Signal::throw("ArrayIndexOutOfBoundsException", message));
                }
                Ok(part)
            }
        }
    }
}
