//! What jobs, caches and cursors do when a cluster loses an executor. This cluster runs its plans in the process.

use std::fmt;
use std::sync::atomic::AtomicBool;

use async_trait::async_trait;
use datafusion::common::DataFusionError;
use datafusion::execution::TaskContext;
use datafusion::physical_plan::collect;
use datafusion::prelude::SessionConfig;
use futures::{StreamExt, stream};
use parking_lot::Mutex;
use serde_json::json;
use stepwell_frames::plan::{Batches, Plan, Source, SourceExec};

use super::*;

const LOST: &str = "an executor was lost";
/// Makes a thousand rows too large for the driver to copy or to read ahead.
const PADDING: &str = "repeat('x', 100000 + id % 2) padding";

#[derive(Default)]
struct Fake {
    /// For each job so far, whether its results have gone.
    jobs: Mutex<Vec<Arc<AtomicBool>>>,
    /// The results of so many of the next jobs go after their first batch.
    doomed_jobs: AtomicUsize,
}

impl Fake {
    fn of(world: &World) -> Arc<Self> {
        let cluster = Arc::<Self>::default();
        world.session.use_cluster(async { Ok(cluster.clone() as _) }).unwrap();
        cluster
    }

    fn lose_results_of(&self, job: usize) {
        self.jobs.lock()[job].store(true, Ordering::Relaxed);
    }
}

#[async_trait]
impl Cluster for Fake {
    fn configure(&self, _: &mut SessionConfig) {}

    async fn run(&self, plan: Plan, _: &SessionConfig) -> Result<Plan, DataFusionError> {
        let (schema, is_lost) = (plan.schema(), Arc::<AtomicBool>::default());
        let mut batches = Vec::new();
        for batch in collect(plan, Arc::default()).await? {
            let rows = batch.num_rows();
            batches.extend((0..rows).step_by(10).map(|start| batch.slice(start, 10.min(rows - start))));
        }
        let is_doomed = self.doomed_jobs.fetch_update(Ordering::Relaxed, Ordering::Relaxed, |n| n.checked_sub(1));
        self.jobs.lock().push(is_lost.clone());
        Ok(SourceExec::plan(Arc::new(Kept { schema, batches, is_lost, is_doomed: is_doomed.is_ok() })))
    }

    fn is_loss(&self, error: &DataFusionError) -> bool {
        matches!(error.find_root(), DataFusionError::Plan(message) if message == LOST)
    }

    async fn still_holds(&self, results: &Plan) -> bool {
        !SourceExec::find::<Kept>(results.as_ref()).unwrap().is_lost.load(Ordering::Relaxed)
    }

    async fn close(&self) {}
}

struct Kept {
    schema: SchemaRef,
    batches: Vec<RecordBatch>,
    is_lost: Arc<AtomicBool>,
    is_doomed: bool,
}

impl fmt::Debug for Kept {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("Kept")
    }
}

impl Source for Kept {
    fn schema(&self) -> SchemaRef {
        self.schema.clone()
    }

    fn partitions(&self) -> usize {
        1
    }

    fn open(&self, _: usize, _: Arc<TaskContext>) -> Result<Batches, DataFusionError> {
        let (is_lost, is_doomed) = (self.is_lost.clone(), self.is_doomed);
        let fetch = move |batch| match is_lost.fetch_or(is_doomed, Ordering::Relaxed) {
            true => Err(DataFusionError::Plan(LOST.into())),
            false => Ok(with_own_buffers(&batch)),
        };
        Ok(stream::iter(self.batches.clone()).map(fetch).boxed())
    }
}

/// As it would come from the network.
fn with_own_buffers(batch: &RecordBatch) -> RecordBatch {
    stepwell_frames::convert::compact(batch).unwrap()
}

#[test]
fn a_cursor_starts_again_while_it_reads_ahead_and_fails_clearly_after_that() {
    let world = World::new();
    let cluster = Fake::of(&world);
    cluster.doomed_jobs.store(2, Ordering::Relaxed);
    assert_eq!(rows(&world.numbers(30)), (0..30).map(|id| json!([id])).collect::<Value>());

    let mut cursor = world.over(&world.numbers(1000), &format!("select {PADDING} from t")).rows().unwrap();
    cursor.next().unwrap().unwrap();
    cluster.lose_results_of(3);
    assert_fails(cursor.try_for_each(|batch| batch.map(drop)), "the step has had rows");
}

#[test]
fn a_job_that_is_lost_again_and_again_gives_up() {
    let world = World::new();
    Fake::of(&world).doomed_jobs.store(usize::MAX, Ordering::Relaxed);
    assert_fails(world.numbers(30).rows(), "the job failed 8 times; the last time, an executor was lost");
}

#[test]
fn only_the_cache_that_was_lost_is_computed_again() {
    let world = World::new();
    let cluster = Fake::of(&world);
    let [lost, kept] = [30, 500].map(|count| world.map(&world.numbers(count), "same", "id bigint"));
    for frame in [&lost, &kept] {
        frame.set_cached(true).unwrap();
        frame.count().unwrap();
    }
    cluster.lose_results_of(0);
    assert_eq!([lost.count().unwrap(), kept.count().unwrap()], [30, 500]);
    assert_eq!(world.rows_seen(), 30 + 500 + 30);
}

#[test]
fn random_values_that_a_job_has_used_never_change() {
    let world = World::new();
    let cluster = Fake::of(&world);
    let small = world.over(&world.numbers(30), "select uuid() u from t");
    let before = rows(&small);
    cluster.lose_results_of(0);
    assert_eq!(rows(&small), before);

    let large = world.over(&world.numbers(1000), &format!("select uuid() u, {PADDING} from t"));
    let filling = cluster.jobs.lock().len();
    assert_eq!(large.count().unwrap(), 1000);
    cluster.lose_results_of(filling);
    assert_fails(large.count(), "computing it again would give other values");
}

#[test]
fn random_values_that_nobody_has_seen_are_drawn_again() {
    let world = World::new();
    Fake::of(&world).doomed_jobs.store(1, Ordering::Relaxed);
    let drawn = world.over(&world.numbers(30), "select uuid() u from t");
    assert_eq!(rows(&world.over(&drawn, "select count(*) from t a join t b using (u)")), json!([[30]]));
}
