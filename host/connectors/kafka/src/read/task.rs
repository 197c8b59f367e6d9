//! One task of a read, on a thread that may block.
//!
//! Compaction and transactions leave offsets that hold no message, so a range ends at its last offset, at any later
//! one, or at the end of the partition. Offsets that were deleted are another matter: the broker refuses to fetch them.

use std::collections::VecDeque;
use std::time::Duration;

use arrow::array::RecordBatch;
use datafusion::error::DataFusionError;
use stepwell_error::{Context, Error, Result, bail};
use tokio::sync::mpsc::Sender;

use super::columns::Rows;
use super::ranges::Range;
use super::scan::Scan;
use super::topics::extent;
use crate::native::{Code, Fetch};
use crate::pool::{Lease, Work};
use crate::wait::{PAUSE, Wait};

/// So many ranges are fetched at a time, which lets small ones share a round trip. They are read one after another.
const RANGES_AT_ONCE: usize = 8;

pub struct Task<'a> {
    pub scan: &'a Scan,
    pub rows: Rows,
    pub output: Sender<Result<RecordBatch, DataFusionError>>,
}

/// What some messages came to.
enum Outcome {
    Read,
    /// The partition may have lost offsets that are still to be read.
    Doubt,
}

impl Task<'_> {
    pub fn run(mut self, ranges: &[Range]) -> Result<()> {
        if ranges.is_empty() {
            return Ok(());
        }
        let client = Lease::take(&self.scan.connection, Work::Messages)?;
        self.read_all(&client, ranges)?;
        client.give_back();
        Ok(())
    }

    fn read_all(&mut self, client: &Lease, ranges: &[Range]) -> Result<()> {
        let (mut waiting, mut started) = (ranges.iter(), VecDeque::new());
        loop {
            for range in waiting.by_ref().take(RANGES_AT_ONCE - started.len()) {
                started.push_back((range, client.fetch(&range.partition, range.start)?));
            }
            let Some((range, fetch)) = started.pop_front() else { return Ok(()) };
            self.read_range(client, fetch, range.clone()).cannot("read", &range.partition)?;
        }
    }

    /// `left` shrinks as it is read.
    fn read_range<'c>(&mut self, client: &'c Lease, mut fetch: Fetch<'c>, mut left: Range) -> Result<()> {
        let mut wait = Wait::begin();
        while left.start < left.end {
            if self.output.is_closed() {
                return Err(Error::cancelled());
            }
            let before = left.start;
            if let Outcome::Doubt = self.read_arrived(&fetch, &mut left)? {
                drop(fetch);
                self.skip_what_is_lost(&mut left)?;
                std::thread::sleep(PAUSE);
                fetch = client.fetch(&left.partition, left.start)?;
            }
            if left.start > before {
                wait = Wait::begin();
            } else {
                wait.listen(client, Duration::ZERO)?;
                wait.check_limit(self.scan.rules.poll_timeout, "kafkaConsumer.pollTimeoutMs")?;
            }
        }
        self.send_rows(&left)
    }

    fn read_arrived(&mut self, fetch: &Fetch<'_>, left: &mut Range) -> Result<Outcome> {
        for message in fetch.next_messages(PAUSE) {
            let offset = message.offset();
            match message.code() {
                Code::NoError | Code::PartitionEOF if offset >= left.end => left.start = left.end,
                Code::NoError if offset < left.start => {}
                Code::NoError => {
                    let at_offset = |cause: &str| format!("the message at offset {offset}: {cause}");
                    self.rows.push(&message).map_err(|error| error.reworded(at_offset))?;
                    left.start = offset + 1;
                    if self.rows.is_full() {
                        self.send_rows(left)?;
                    }
                }
                Code::PartitionEOF
                | Code::AutoOffsetReset
                | Code::UnknownPartition
                | Code::UnknownTopic
                | Code::UnknownTopicOrPartition => return Ok(Outcome::Doubt),
                // librdkafka asks again by itself.
                Code::RequestTimedOut | Code::NetworkException | Code::BrokerTransportFailure => {}
                Code::BadMessage => bail!(BadData: "{}; kafka.check.crcs=false turns off checksums", message.reason()),
                _ => bail!("{}", message.reason()),
            }
            if left.start >= left.end {
                break;
            }
        }
        Ok(Outcome::Read)
    }

    /// Narrows `left` to what the partition has now.
    fn skip_what_is_lost(&self, left: &mut Range) -> Result<()> {
        let (rules, partition) = (self.scan.rules, &left.partition);
        let Some((earliest, latest)) = extent(&self.scan.connection, partition)? else {
            left.end = left.start;
            return rules.report_loss(format!("{partition} is gone"));
        };
        if earliest > left.start {
            let last_lost = earliest.min(left.end) - 1;
            rules.report_loss(format!("offsets {} to {last_lost} of {partition} have been deleted", left.start))?;
            left.start = earliest;
        }
        if latest < left.end {
            rules.report_loss(format!("{partition} has gone back from offset {} to {latest}", left.end))?;
            left.end = latest;
        }
        Ok(())
    }

    fn send_rows(&mut self, range: &Range) -> Result<()> {
        if self.rows.is_empty() {
            return Ok(());
        }
        self.output.blocking_send(Ok(self.rows.finish(&range.partition)?)).map_err(|_| Error::cancelled())
    }
}
