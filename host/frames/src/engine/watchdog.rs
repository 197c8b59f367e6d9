//! The last resort against memory that the pool does not see: it watches what the process really takes.
//!
//! Past a ceiling, the running jobs fail. A job that is within one huge batch cannot hear that, so further on the
//! process ends itself with a message before the system ends it without one.

use std::sync::{Arc, LazyLock, Once};
use std::time::Duration;

use arrow::datatypes::SchemaRef;
use datafusion::common::DataFusionError;
use datafusion::execution::{SendableRecordBatchStream, TaskContext};
use futures::{StreamExt, TryStreamExt, stream};
use parking_lot::Mutex;
use tokio::sync::watch;

use super::machine;
use crate::plan::{Batches, Plan, Transform, TransformExec};
use crate::{Error, Kind};

const BETWEEN_LOOKS: Duration = Duration::from_millis(10);
/// Readers, writers and the batches between operators need this much, however low the limit is.
const LEAST_ROOM: usize = 192 << 20;
const LEAST_ROOM_A_CORE: usize = 96 << 20;

static ACTIVITY: Mutex<Activity> = Mutex::new(Activity { jobs: 0, compilations: 0, guest_bytes: 0, baseline: 0 });
/// Changes to the reason whenever the running jobs must fail.
static ALARM: LazyLock<watch::Sender<String>> = LazyLock::new(watch::Sender::default);

struct Activity {
    jobs: usize,
    compilations: usize,
    /// Guests have a limit of their own.
    guest_bytes: usize,
    /// What the process took before the running jobs began, or while it compiled.
    baseline: usize,
}

/// Memory that has kept growing after the jobs were told to fail.
#[derive(Debug, PartialEq, Eq)]
pub struct Runaway {
    pub message: String,
    /// Otherwise it is only far past the limit.
    pub fills_machine: bool,
}

/// Starts watching, once in a process. `on_runaway` is to end the process.
pub fn watch_memory(memory_limit: Option<usize>, on_runaway: impl Fn(Runaway) + Send + 'static) {
    static STARTED: Once = Once::new();
    STARTED.call_once(|| {
        let watching = std::thread::Builder::new().name("memory".into()).spawn(move || {
            let ceilings = Ceilings::new(memory_limit);
            loop {
                std::thread::sleep(BETWEEN_LOOKS);
                let verdict = ceilings.look(&mut ACTIVITY.lock());
                match verdict {
                    Verdict::Fine => {}
                    Verdict::FailJobs(message) => drop(ALARM.send_replace(message)),
                    Verdict::Runaway(runaway) => {
                        ALARM.send_replace(runaway.message.clone());
                        on_runaway(runaway);
                    }
                }
            }
        });
        if let Err(error) = watching {
            tracing::warn!("cannot watch the memory of the process: {error}");
        }
    });
}

#[derive(Debug, PartialEq, Eq)]
enum Verdict {
    Fine,
    FailJobs(String),
    Runaway(Runaway),
}

struct Ceilings {
    limit: usize,
    least_room: usize,
    machine: usize,
}

impl Ceilings {
    fn new(memory_limit: Option<usize>) -> Self {
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        Self {
            limit: memory_limit.unwrap_or_else(machine::default_limit),
            least_room: LEAST_ROOM + cores * LEAST_ROOM_A_CORE,
            machine: machine::total().unwrap_or(usize::MAX),
        }
    }

    fn look(&self, activity: &mut Activity) -> Verdict {
        if activity.jobs == 0 {
            return Verdict::Fine;
        }
        machine::resident().map_or(Verdict::Fine, |resident| self.judge(resident, activity))
    }

    fn judge(&self, resident: usize, activity: &mut Activity) -> Verdict {
        let own = resident.saturating_sub(activity.guest_bytes);
        if activity.compilations > 0 {
            activity.baseline = activity.baseline.max(own);
        }
        let ceiling = self.limit.saturating_mul(2).max(activity.baseline + self.least_room);
        let advice = "Very wide rows, large arrays, and window frames of very many rows cannot be spilled";
        let (message, is_runaway) = if resident > self.machine / 10 * 9 {
            let (taken, machine) = (resident >> 20, self.machine >> 20);
            let message = format!(
                "the job needs more memory than there is: the process took {taken} MiB of {machine} MiB. {advice}. \
                 A lower --memory-limit leaves them more room"
            );
            (message, false)
        } else if own > ceiling {
            let (taken, limit) = (own >> 20, self.limit >> 20);
            let message = format!(
                "the job needs more memory than its limit; raise --memory-limit (the process took {taken} MiB with a \
                 limit of {limit} MiB). {advice}"
            );
            (message, own / 2 > ceiling)
        } else {
            return Verdict::Fine;
        };
        let fills_machine = resident > self.machine / 20 * 19;
        if is_runaway || fills_machine {
            Verdict::Runaway(Runaway { message, fills_machine })
        } else {
            Verdict::FailJobs(message)
        }
    }
}

/// A guest's memory, which does not count against `--memory-limit` while this lives.
#[derive(Debug, Default)]
pub struct GuestMemory(usize);

impl GuestMemory {
    pub fn grow(&mut self, bytes: usize) {
        self.0 += bytes;
        ACTIVITY.lock().guest_bytes += bytes;
    }
}

impl Drop for GuestMemory {
    fn drop(&mut self) {
        ACTIVITY.lock().guest_bytes -= self.0;
    }
}

/// While this lives, what the process takes is put down to compiling a package and not to the jobs.
pub struct Compilation(());

impl Compilation {
    pub fn begin() -> Self {
        ACTIVITY.lock().compilations += 1;
        Self(())
    }
}

impl Drop for Compilation {
    fn drop(&mut self) {
        ACTIVITY.lock().compilations -= 1;
    }
}

struct RunningJob(watch::Receiver<String>);

impl RunningJob {
    fn begin() -> Self {
        let mut activity = ACTIVITY.lock();
        if activity.jobs == 0 {
            activity.baseline = machine::resident().unwrap_or(0).saturating_sub(activity.guest_bytes);
        }
        activity.jobs += 1;
        Self(ALARM.subscribe())
    }

    async fn alarm(&mut self) -> DataFusionError {
        // The sender is static, so it never closes.
        _ = self.0.changed().await;
        Error::of(Kind::OutOfMemory, self.0.borrow().clone()).into()
    }
}

impl Drop for RunningJob {
    fn drop(&mut self) {
        ACTIVITY.lock().jobs -= 1;
    }
}

/// `plan`, but failing when the process takes too much memory.
pub fn watched(plan: Plan) -> Plan {
    TransformExec::in_place_of(&plan, Arc::new(Watched(plan.schema())), plan.clone())
}

#[derive(Debug)]
struct Watched(SchemaRef);

impl Transform for Watched {
    fn schema(&self) -> SchemaRef {
        self.0.clone()
    }

    fn apply(self: Arc<Self>, input: SendableRecordBatchStream, _: Arc<TaskContext>) -> Batches {
        let next = |(mut input, mut job): (SendableRecordBatchStream, RunningJob)| async move {
            let batch = tokio::select! {
                biased;
                error = job.alarm() => Err(error),
                batch = input.try_next() => batch,
            };
            batch.map(|batch| batch.zip(Some((input, job))))
        };
        stream::try_unfold((input, RunningJob::begin()), next).boxed()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// All sizes are in MiB, on a machine of 10,000.
    fn verdict(limit: usize, resident: usize, activity: &mut Activity) -> &'static str {
        match (Ceilings { limit: limit << 20, least_room: 384 << 20, machine: 10_000 << 20 })
            .judge(resident << 20, activity)
        {
            Verdict::Fine => "fine",
            Verdict::FailJobs(_) => "fail",
            Verdict::Runaway(Runaway { fills_machine: false, .. }) => "runaway",
            Verdict::Runaway(Runaway { fills_machine: true, .. }) => "full",
        }
    }

    fn one_job() -> Activity {
        Activity { jobs: 1, compilations: 0, guest_bytes: 0, baseline: 50 << 20 }
    }

    #[test]
    fn jobs_fail_at_twice_the_limit_or_when_the_machine_is_nearly_full() {
        let cases =
            [(256, 512, "fine"), (256, 513, "fail"), (256, 1030, "runaway"), (1, 430, "fine"), (1, 440, "fail")];
        let of_the_machine = [(7000, 8900, "fine"), (7000, 9100, "fail"), (7000, 9600, "full")];
        for (limit, resident, expected) in cases.into_iter().chain(of_the_machine) {
            assert_eq!(verdict(limit, resident, &mut one_job()), expected, "{resident} of {limit}");
        }
    }

    #[test]
    fn guests_and_the_compiler_count_only_against_the_machine() {
        let mut activity = Activity { guest_bytes: 9000 << 20, ..one_job() };
        assert_eq!(verdict(256, 3000, &mut activity), "fine");
        assert_eq!(verdict(256, 9100, &mut activity), "fail");

        let mut activity = Activity { compilations: 1, ..one_job() };
        assert_eq!(verdict(256, 2000, &mut activity), "fine");
        activity.compilations = 0;
        assert_eq!(verdict(256, 2300, &mut activity), "fine");
        assert_eq!(verdict(256, 2400, &mut activity), "fail");
    }
}
