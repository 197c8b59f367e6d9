//! Starts a query.

use std::sync::Arc;
use std::sync::atomic::AtomicU64;
use std::thread;
use std::time::Duration;

use parking_lot::Mutex;
use stepwell_connector::journal::Entry;
use stepwell_connector::{CheckpointStore, Destination};
use stepwell_error::{Context, bail};

use super::checkpoint::{Checkpoint, InMemory};
use super::queries::Started;
use super::run::Run;
use super::sink::Sink;
use super::{Query, Request, Summary};
use crate::engine::guarded;
use crate::{Caller, Frame, Result, Session};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Trigger {
    /// From the start of one batch to that of the next. With zero, as soon as anything has arrived.
    Interval(Duration),
    /// All that has arrived, as one batch.
    Once,
    /// All that has arrived, in batches within the source's limit.
    AvailableNow,
}

impl Trigger {
    pub(super) fn ends_by_itself(self) -> bool {
        !matches!(self, Self::Interval(_))
    }
}

pub enum Output {
    /// Its mode must be to append.
    Write(Destination),
    /// The step takes each batch from [`Query::wait`].
    EachBatch,
}

pub struct QuerySettings {
    pub output: Output,
    pub trigger: Trigger,
    pub name: Option<String>,
    pub checkpoint: Option<String>,
    /// Where in the application the query is started.
    pub place: String,
    /// Counts the rows that are written.
    pub rows: Arc<AtomicU64>,
}

impl QuerySettings {
    /// Fills in what the session decides, and checks the name and the format.
    fn settle(&mut self, session: &Session) -> Result<()> {
        if let Some(name) = &self.name
            && session.active_queries().iter().any(|query| query.name == self.name)
        {
            bail!("a streaming query named {name} is already running");
        }
        if let (None, Some(root)) = (&self.checkpoint, session.setting("spark.sql.streaming.checkpointLocation")) {
            let folder = self.name.clone().unwrap_or_else(|| uuid::Uuid::new_v4().to_string());
            self.checkpoint = Some(format!("{}/{folder}", root.trim_end_matches('/')));
        }
        if let Output::Write(destination) = &mut self.output {
            destination.refuse_stray_mode()?;
            destination.format = session.connectors().find(&destination.format)?.1.to_owned();
        }
        Ok(())
    }

    /// Other options may hold a password.
    fn describe_sink(&self) -> String {
        let Output::Write(Destination { format, path, options, .. }) = &self.output else {
            return "foreachBatch".to_owned();
        };
        let names_target = |name: &str| ["path", "topic", "dbtable", "collection"].contains(&&*name.to_lowercase());
        let option = options.iter().rfind(|(name, _)| names_target(name)).map(|(_, value)| value);
        path.as_ref().or(option).unwrap_or(format).clone()
    }
}

impl Frame {
    /// Locks the checkpoint and opens the sources and the sink. The batches then run on a thread of their own.
    pub fn start(&self, caller: &Caller, mut settings: QuerySettings) -> Result<Arc<Query>> {
        let (session, streams) = (&self.session, self.streams()?);
        if streams.is_empty() {
            bail!("only a stream can start a query; read it with readStream, or write this frame as a batch");
        }
        let sink_name = settings.describe_sink();
        session.stop_earlier_run(&settings, &sink_name);
        settings.settle(session)?;
        let sources = streams.iter().map(|stream| Ok((stream.clone(), stream.open(session)?)));
        let sources = sources.collect::<Result<Vec<_>>>()?;
        let source_name = sources.iter().map(|(_, source)| source.describe()).collect::<Vec<_>>().join(", ");

        let identity = settings.checkpoint.clone().unwrap_or_else(|| format!("{} {source_name}", settings.place));
        let mut in_memory = None;
        let (store, checkpoint_name): (Box<dyn CheckpointStore>, _) = match &settings.checkpoint {
            Some(path) => (session.open_checkpoint(path, caller, &settings.output)?, format!("the checkpoint {path}")),
            None => {
                let store = session.checkpoint_in_memory(&identity, &sink_name, &settings.output);
                (Box::new(in_memory.insert(store).clone()), "a checkpoint that is not stored".to_owned())
            }
        };
        let formats = streams.iter().map(|stream| stream.request.format.clone()).collect();
        let checkpoint = Checkpoint::load(store, &checkpoint_name, formats)?;

        let QuerySettings { output, trigger, name, rows, .. } = settings;
        let id = checkpoint.record.id.clone();
        let sink = Sink::open(output, self, caller, &id)?;
        let summary = session.summary_of(id, name, source_name, sink_name.clone());
        let run_id = checkpoint.record.run.clone();
        let query = Arc::new(Query::new(run_id, &caller.package, summary, self.engine().cancel.clone()));
        let mut run = Run {
            frame: self.clone(),
            sources,
            sink,
            checkpoint,
            trigger,
            query: query.clone(),
            rows,
            entry: Entry::default(),
            has_reached_sources: false,
        };
        run.recover()?;
        tracing::info!("{} starts at batch {}", query.title, run.checkpoint.record.next_batch);
        let ends_by_itself = trigger.ends_by_itself();
        session.launch(Started { query, ends_by_itself, identity, sink: sink_name, in_memory }, move || run.run())
    }

    /// For `stepwell test` and `explain`: a query that has no checkpoint, writes nothing, and has this frame as its
    /// only batch.
    pub fn rehearse_query(&self, caller: &Caller, mut settings: QuerySettings) -> Result<Arc<Query>> {
        settings.settle(&self.session)?;
        let (id, sink) = (uuid::Uuid::new_v4().to_string(), settings.describe_sink());
        let summary = self.session.summary_of(id.clone(), settings.name, String::new(), sink.clone());
        let query = Arc::new(Query::new(id.clone(), &caller.package, summary, self.engine().cancel.clone()));
        let started = Started { query: query.clone(), ends_by_itself: true, identity: id, sink, in_memory: None };
        if let Output::EachBatch = settings.output {
            let frame = self.clone();
            return self.session.launch(started, move || query.hand_over(frame, 0));
        }
        query.end(Ok(()));
        self.session.shared.streams.add(started);
        Ok(query)
    }
}

impl Session {
    /// As in Spark, a query that is started again, by a retry for example, takes the place of its earlier run.
    fn stop_earlier_run(&self, settings: &QuerySettings, sink: &str) {
        let is_same = |old: &Started| Some(&old.identity) == settings.checkpoint.as_ref() && old.sink == sink;
        if let Output::Write(_) = settings.output
            && let Some(Started { query, .. }) = self.shared.streams.latest(|old| is_same(old) && old.query.is_active())
        {
            tracing::warn!("{} is started again, so its earlier run stops", query.title);
            query.ask(Request::Stop);
            query.join();
        }
    }

    fn open_checkpoint(&self, path: &str, caller: &Caller, output: &Output) -> Result<Box<dyn CheckpointStore>> {
        // The keys to a sink on S3 serve its checkpoint too.
        let options = if let Output::Write(destination) = output { &destination.options[..] } else { &[] };
        self.connectors().checkpoint(path, options, &self.call_context(caller.access.clone()))
    }

    /// A step that starts its query again, after a monitor has stopped it or in the next round of a streaming job,
    /// must not write the same rows again.
    fn checkpoint_in_memory(&self, identity: &str, sink: &str, output: &Output) -> InMemory {
        if let Output::EachBatch = output {
            return InMemory::default();
        }
        let goes_on = |old: &Started| old.sink == sink || old.query.requests().stop;
        let earlier = self.shared.streams.latest(|old| old.identity == identity).filter(|old| goes_on(old));
        if let Some(Started { query, in_memory: Some(store), .. }) = earlier
            && !query.is_active()
        {
            return store;
        }
        tracing::warn!("the stream to {sink} has no checkpointLocation, so every run reads its source from the start");
        InMemory::default()
    }

    fn summary_of(&self, id: String, name: Option<String>, source: String, sink: String) -> Arc<Mutex<Summary>> {
        let earlier = self.shared.streams.latest(|old| old.query.id == id);
        let shared = earlier.map(|old| old.query.summary.clone()).unwrap_or_default();
        let mut summary = shared.lock();
        *summary = Summary { id, name, source, sink, ..std::mem::take(&mut *summary) };
        drop(summary);
        shared
    }

    fn launch(&self, started: Started, work: impl FnOnce() -> Result<()> + Send + 'static) -> Result<Arc<Query>> {
        let (query, own) = (started.query.clone(), started.query.clone());
        // `work` is dropped before the end is known, so whoever hears of that finds the checkpoint unlocked.
        let builder = thread::Builder::new().name("stream".into()).stack_size(Self::STACK_SIZE);
        builder.spawn(move || own.end(guarded(work))).cannot("start", &query.title)?;
        self.shared.streams.add(started);
        Ok(query)
    }
}
