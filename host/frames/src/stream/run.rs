//! The loop of micro-batches.

use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::{Duration, Instant};

use stepwell_connector::StreamSource;
use stepwell_connector::journal::Entry;
use stepwell_error::bail;

use super::batch::{MicroBatch, now};
use super::checkpoint::{Checkpoint, Planned};
use super::sink::{Delivered, Sink};
use super::source::Stream;
use super::{Progress, Query, Trigger};
use crate::{Error, Frame, Kind, Result, Written};

/// While nothing arrives, the pause between two looks grows from the first of these to the second.
const SHORTEST_IDLE_PAUSE: Duration = Duration::from_millis(10);
const LONGEST_IDLE_PAUSE: Duration = Duration::from_millis(250);
/// How long a server may be away, and the longest pause between two tries to reach it.
const PATIENCE: Duration = Duration::from_secs(300);
const LONGEST_RETRY_PAUSE: Duration = Duration::from_secs(5);

pub(super) struct Run {
    pub frame: Frame,
    pub sources: Vec<(Arc<Stream>, Box<dyn StreamSource>)>,
    pub sink: Sink,
    pub checkpoint: Checkpoint,
    pub trigger: Trigger,
    pub query: Arc<Query>,
    /// The count of the step that started the query.
    pub rows: Arc<AtomicU64>,
    pub entry: Entry,
    /// Until then a server that does not answer more likely has a wrong address than a passing fault.
    pub has_reached_sources: bool,
}

impl Run {
    /// Finishes what a killed run left, and stores where the sources start.
    pub fn recover(&mut self) -> Result<()> {
        if self.checkpoint.record.offsets.is_empty() {
            for (_, source) in &mut self.sources {
                self.checkpoint.record.offsets.push(self.frame.engine().wait(source.first_offset())?);
            }
        }
        // This comes before any cleaning up, since it is what stops a run that has lost its lock from committing.
        self.checkpoint.save()?;
        self.publish()?;
        match &self.sink {
            Sink::Staged { sink, .. } => self.frame.engine().finish(sink.recover()),
            _ => Ok(()),
        }
    }

    pub fn run(&mut self) -> Result<()> {
        self.run_batches()?;
        // The stored note would have the next run look for the last batch's files.
        if matches!(self.sink, Sink::Staged { .. }) { self.checkpoint.save() } else { Ok(()) }
    }

    fn run_batches(&mut self) -> Result<()> {
        let (mut is_last_stretch, mut idle_pause) = (false, SHORTEST_IDLE_PAUSE);
        loop {
            let (requests, began) = (self.query.requests(), Instant::now());
            if requests.stop {
                return Ok(());
            }
            if !is_last_stretch && (requests.drain || self.trigger.ends_by_itself()) {
                self.until_stopped(Self::ignore_later_arrivals)?;
                is_last_stretch = true;
            }
            let interval = if let Trigger::Interval(interval) = self.trigger { interval } else { Duration::ZERO };
            let pause = match self.until_stopped(Self::plan)? {
                Some(planned) => {
                    self.run_batch(planned, began)?;
                    idle_pause = SHORTEST_IDLE_PAUSE;
                    if is_last_stretch || requests.catch_up { continue } else { Duration::ZERO }
                }
                None if is_last_stretch => return Ok(()),
                None if requests.catch_up => {
                    self.query.note_caught_up();
                    continue;
                }
                None => {
                    idle_pause = (idle_pause * 2).min(LONGEST_IDLE_PAUSE);
                    // A large folder takes long to list, which must not keep a core busy.
                    idle_pause.max(began.elapsed().min(Duration::from_secs(1)) * 4)
                }
            };
            let pause = if interval.is_zero() { pause } else { interval.saturating_sub(began.elapsed()) };
            self.query.pause(pause, requests)?;
        }
    }

    fn ignore_later_arrivals(&mut self) -> Result<()> {
        let engine = self.frame.engine();
        self.sources.iter_mut().try_for_each(|(_, source)| engine.wait(source.ignore_later_arrivals()))
    }

    /// The batch that an earlier run left unfinished, or else a new one if anything has arrived.
    fn plan(&mut self) -> Result<Option<Planned>> {
        let record = &self.checkpoint.record;
        if record.planned.is_some() {
            return Ok(record.planned.clone());
        }
        let mut planned = Planned { ends: Vec::new(), time: now(), lag: 0 };
        for ((_, source), start) in self.sources.iter_mut().zip(&record.offsets) {
            let next = self.frame.engine().wait(source.next_batch(start, self.trigger != Trigger::Once))?;
            planned.lag += next.as_ref().map_or(0, |next| next.lag);
            planned.ends.push(next.map(|next| next.end));
        }
        self.has_reached_sources = true;
        Ok(planned.ends.iter().any(Option::is_some).then_some(planned))
    }

    fn run_batch(&mut self, planned: Planned, began: Instant) -> Result<()> {
        let (batch, started, lag) = (self.checkpoint.record.next_batch, now(), planned.lag);
        // Any other sink may keep some of a batch that is cut short, so the next run must make the same one.
        if !matches!(self.sink, Sink::Staged { .. }) && self.checkpoint.record.planned.is_none() {
            self.checkpoint.record.planned = Some(planned.clone());
            self.insist(|run| run.checkpoint.save())?;
        }
        let in_batch = |error: Error| match error.kind() {
            Kind::Cancelled => error,
            _ => error.reworded(|cause| format!("batch {batch}: {cause}")),
        };
        let (Delivered { rows, note }, input_rows) =
            self.until_stopped(|run| run.deliver(&planned)).map_err(in_batch)?;
        self.commit(planned, note).map_err(in_batch)?;

        let input_rows = input_rows.or(rows).unwrap_or(0);
        self.report(Progress { batch, started, duration: began.elapsed(), input_rows, output_rows: rows, lag });
        Ok(())
    }

    /// Also gives the number of rows that were read.
    fn deliver(&mut self, planned: &Planned) -> Result<(Delivered, Option<u64>)> {
        let record = &self.checkpoint.record;
        let mut batch = MicroBatch::new(&self.frame.session, record.next_batch, planned.time);
        for (((stream, source), start), end) in self.sources.iter_mut().zip(&record.offsets).zip(&planned.ends) {
            let table = end.as_ref().map(|end| self.frame.engine().wait(source.read(start, end)));
            batch.add(stream, table.transpose()?)?;
        }
        let delivered = self.sink.deliver(batch.of(&self.frame)?, record.next_batch, &self.query)?;
        Ok((delivered, batch.input_rows()))
    }

    fn commit(&mut self, planned: Planned, note: Option<serde_json::Value>) -> Result<()> {
        let Checkpoint { record, name, .. } = &mut self.checkpoint;
        if let Sink::Staged { sink, .. } = &self.sink {
            let (batch, target) = (record.next_batch, sink.target());
            let line = format!("may have written batch {batch} to {target}, which a run with {name} finishes");
            if let Err(stopping) = self.entry.announce(line) {
                return self.frame.engine().finish(sink.abort()).and(Err(stopping));
            }
        }
        for (((_, source), offset), end) in self.sources.iter().zip(&mut record.offsets).zip(planned.ends) {
            if let Some(end) = end {
                *offset = source.settled(end);
            }
        }
        record.next_batch += 1;
        (record.planned, record.unpublished) = (None, note);
        self.insist(|run| run.checkpoint.save())?;
        self.insist(Self::publish)
    }

    fn publish(&mut self) -> Result<()> {
        let Checkpoint { record, name, .. } = &mut self.checkpoint;
        match (&record.unpublished, &self.sink) {
            (None, _) => {}
            (Some(note), Sink::Staged { sink, .. }) => self.frame.engine().finish(sink.publish(note))?,
            (Some(_), _) => bail!("{name} has a batch of files to finish; run it once more with a file format"),
        }
        record.unpublished = None;
        Ok(())
    }

    fn report(&self, progress: Progress) {
        let Progress { batch, input_rows: rows, output_rows, lag, .. } = progress;
        self.query.note_batch(progress);
        self.rows.fetch_add(output_rows.unwrap_or(0), Ordering::Relaxed);
        if let (Sink::Staged { sink, format }, Some(rows)) = (&self.sink, output_rows) {
            self.frame.session.note_write(Written { format: format.clone(), target: sink.target(), rows });
        }
        let (title, checkpoint) = (&self.query.title, &self.checkpoint.name);
        self.entry.record(format!("committed {title} up to batch {batch}, in {checkpoint}"));
        let (milliseconds, noun) = (progress.duration.as_millis() as u64, if rows == 1 { "row" } else { "rows" });
        tracing::info!(
            batch,
            rows,
            milliseconds,
            lag,
            "{title}: batch {batch}, {rows} {noun} in {milliseconds} ms, lag {lag}"
        );
    }

    /// For work that the next run can do as well, and that a stop therefore cuts short.
    fn until_stopped<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        self.insist(|run| match work(run) {
            Err(error) if error.kind() == Kind::Transient && run.query.requests().stop => Err(Error::cancelled()),
            outcome => outcome,
        })
    }

    /// Tries again while a server is away.
    fn insist<T>(&mut self, mut work: impl FnMut(&mut Self) -> Result<T>) -> Result<T> {
        let (mut first_failure, mut pause) = (None, Duration::from_millis(250));
        loop {
            let error = match work(self) {
                Err(error) if error.kind() == Kind::Transient && self.has_reached_sources => error,
                outcome => return outcome,
            };
            if first_failure.get_or_insert_with(Instant::now).elapsed() > PATIENCE {
                return Err(error.reworded(|cause| format!("{cause} (tried for {} s)", PATIENCE.as_secs())));
            }
            tracing::warn!("{}: {error}; trying again", self.query.title);
            self.query.pause(pause, self.query.requests())?;
            pause = (pause * 2).min(LONGEST_RETRY_PAUSE);
        }
    }
}
