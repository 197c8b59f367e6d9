//! The values of one group that is too large for memory: written to disk in sorted runs, and read back merged.

use std::cmp::Reverse;
use std::collections::BinaryHeap;
use std::collections::binary_heap::PeekMut;
use std::fmt;
use std::io::Write;
use std::sync::Arc;

use datafusion::common::DataFusionError;
use datafusion::execution::SpillFile;
use datafusion::execution::runtime_env::RuntimeEnv;
use futures::executor::block_on_stream;
use stepwell_spark_core::{Result, invalid};

use super::bag::{Bag, Item, Place};

/// What an aggregate needs of a group's values.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Keeping {
    /// Each value once, with its count.
    Distinct,
    /// All of them. Those from disk come in the order of their bytes.
    Sorted,
    /// All of them, in the order in which they came.
    AsTheyCame,
}

pub struct Runs {
    keeping: Keeping,
    environment: Arc<RuntimeEnv>,
    files: Vec<Arc<dyn SpillFile>>,
    total_count: u64,
}

impl fmt::Debug for Runs {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Runs({})", self.files.len())
    }
}

impl Runs {
    pub fn new(keeping: Keeping, environment: Arc<RuntimeEnv>) -> Self {
        Self { keeping, environment, files: Vec::new(), total_count: 0 }
    }

    pub fn write(&mut self, bag: &Bag) -> Result<()> {
        // Most comparisons end at the first bytes, and then need not look into the bag.
        let mut order: Vec<(u64, Place)> = bag.items().map(|(place, _, item)| (first_bytes(item), place)).collect();
        if self.keeping != Keeping::AsTheyCame {
            order.sort_unstable_by(|a, b| a.0.cmp(&b.0).then_with(|| bag.get(a.1).value.cmp(bag.get(b.1).value)));
        }
        let file = self.environment.disk_manager.create_tmp_file("the values of a large group")?;
        let (mut writer, mut bytes) = (file.open_writer()?, Vec::new());
        for (_, place) in order {
            let item = bag.get(place);
            self.total_count = self.total_count.saturating_add(item.count);
            bytes.clear();
            item.write(&mut bytes);
            writer.write_all(&bytes).map_err(DataFusionError::IoError)?;
        }
        writer.finish()?;
        self.files.push(file);
        Ok(())
    }

    pub fn merge(&self) -> Result<Merge> {
        let mut heads = BinaryHeap::new();
        let mut readers = self.files.iter().map(|file| Reader::open(file.as_ref())).collect::<Result<Vec<_>>>()?;
        if self.keeping == Keeping::AsTheyCame {
            readers.reverse();
        } else {
            for (run, reader) in readers.iter_mut().enumerate() {
                let mut value = Vec::new();
                heads.extend(reader.read(&mut value)?.map(|count| Reverse(Head { value, count, run })));
            }
        }
        let (environment, total_count) = (self.environment.clone(), self.total_count);
        Ok(Merge { environment, total_count, keeping: self.keeping, readers, heads, current: Vec::new() })
    }
}

fn first_bytes(item: Item) -> u64 {
    let mut first = [0; size_of::<u64>()];
    first.iter_mut().zip(item.value).for_each(|(to, from)| *to = *from);
    u64::from_be_bytes(first)
}

struct Reader {
    /// Adds the file's next piece to a buffer. `false` at its end.
    fill: Box<Fill>,
    buffer: Vec<u8>,
    position: usize,
}

type Fill = dyn FnMut(&mut Vec<u8>) -> Result<bool>;

impl Reader {
    fn open(file: &dyn SpillFile) -> Result<Self> {
        let mut pieces = block_on_stream(file.read_stream()?);
        let fill = move |buffer: &mut Vec<u8>| {
            let Some(piece) = pieces.next().transpose()? else { return Ok(false) };
            buffer.extend_from_slice(&piece);
            Ok(true)
        };
        Ok(Self { fill: Box::new(fill), buffer: Vec::new(), position: 0 })
    }

    /// Replaces `value` with the next one, and gives its count.
    fn read(&mut self, value: &mut Vec<u8>) -> Result<Option<u64>> {
        loop {
            let mut rest = &self.buffer[self.position..];
            if let Some(item) = Item::read(&mut rest) {
                item.value.clone_into(value);
                self.position = self.buffer.len() - rest.len();
                return Ok(Some(item.count));
            }
            self.buffer.drain(..std::mem::take(&mut self.position));
            if !(self.fill)(&mut self.buffer)? {
                return if self.buffer.is_empty() { Ok(None) } else { Err(invalid!("a spill file is cut short")) };
            }
        }
    }
}

/// The next item of a run.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Head {
    value: Vec<u8>,
    count: u64,
    run: usize,
}

/// The items of all runs, as their [`Keeping`] promises them.
pub struct Merge {
    pub environment: Arc<RuntimeEnv>,
    /// The sum of the items' counts.
    pub total_count: u64,
    keeping: Keeping,
    /// Runs that are not sorted are read one after another, and the first is last here.
    readers: Vec<Reader>,
    heads: BinaryHeap<Reverse<Head>>,
    current: Vec<u8>,
}

impl Merge {
    pub fn next_item(&mut self) -> Result<Option<Item<'_>>> {
        let count = if self.keeping == Keeping::AsTheyCame { self.take_oldest()? } else { self.take_least()? };
        let Some(mut count) = count else { return Ok(None) };
        while self.keeping == Keeping::Distinct && self.heads.peek().is_some_and(|head| head.0.value == self.current) {
            count = count.saturating_add(self.take_least()?.unwrap_or(0));
        }
        Ok(Some(Item { value: &self.current, count }))
    }

    /// The next few thousand items, as one group. `None` after the last.
    pub fn next_bag(&mut self) -> Result<Option<Bag>> {
        const BYTES: usize = 1 << 20;
        let mut bag = None;
        while let Some(item) = self.next_item()? {
            let bag = bag.get_or_insert_with(|| Bag::new(false));
            bag.add(0, item);
            if bag.size() > BYTES {
                break;
            }
        }
        Ok(bag)
    }

    fn take_oldest(&mut self) -> Result<Option<u64>> {
        while let Some(reader) = self.readers.last_mut() {
            if let Some(count) = reader.read(&mut self.current)? {
                return Ok(Some(count));
            }
            self.readers.pop();
        }
        Ok(None)
    }

    fn take_least(&mut self) -> Result<Option<u64>> {
        let Some(mut least) = self.heads.peek_mut() else { return Ok(None) };
        let head = &mut least.0;
        let count = head.count;
        std::mem::swap(&mut self.current, &mut head.value);
        match self.readers[head.run].read(&mut head.value)? {
            Some(next_count) => head.count = next_count,
            None => drop(PeekMut::pop(least)),
        }
        Ok(Some(count))
    }
}
