//! A kernel with state: each user's clicks become sessions.

use stepwell_sdk::chrono::{DateTime, TimeDelta, Utc};
use stepwell_sdk::columns::{array, batch};
use stepwell_sdk::{Columns, Frame, Kernel, RecordBatch, Result, Setup, kernel, step};

/// A session ends when its user has been quiet for more than `gapMinutes`.
#[step("ShopSteps.sessionise")]
pub fn sessionise(data_frame: Frame, #[default(30)] gap_minutes: i64) -> Result<Frame> {
    let kernel = find_sessions::KERNEL.with_config(&gap_minutes)?;
    let schema = "visitor string, started timestamp, clicks bigint";
    data_frame.map_groups(&kernel, schema, &["visitor".into()], &["visitor".into(), "clicked".into()])
}

#[kernel(open)]
pub fn find_sessions(setup: &Setup) -> Result<Sessions> {
    Ok(Sessions { gap: TimeDelta::minutes(setup.config()?), open: None })
}

pub struct Sessions {
    gap: TimeDelta,
    /// It may go on in the next batch.
    open: Option<Session>,
}

struct Session {
    visitor: Option<String>,
    started: DateTime<Utc>,
    latest: DateTime<Utc>,
    clicks: i64,
}

impl Kernel for Sessions {
    fn process(&mut self, clicks: RecordBatch) -> Result<Vec<RecordBatch>> {
        let mut ended = Vec::new();
        for (visitor, time) in
            clicks.values::<String>("visitor")?.into_iter().zip(clicks.values::<DateTime<Utc>>("clicked")?)
        {
            let Some(time) = time else { continue };
            match &mut self.open {
                Some(open) if open.visitor == visitor && time - open.latest <= self.gap => {
                    (open.latest, open.clicks) = (time, open.clicks + 1);
                }
                open => ended.extend(open.replace(Session { visitor, started: time, latest: time, clicks: 1 })),
            }
        }
        Ok(vec![rows_of(&ended)?])
    }

    fn finish(&mut self) -> Result<Option<RecordBatch>> {
        self.open.take().map(|last| rows_of(&[last])).transpose()
    }
}

fn rows_of(sessions: &[Session]) -> Result<RecordBatch> {
    batch([
        ("visitor", array(sessions.iter().map(|session| session.visitor.clone()))),
        ("started", array(sessions.iter().map(|session| Some(session.started)))),
        ("clicks", array(sessions.iter().map(|session| Some(session.clicks)))),
    ])
}

#[cfg(test)]
mod tests {
    use stepwell_sdk::testing;

    use super::*;

    #[test]
    fn a_session_goes_on_across_batches_and_the_last_is_flushed() -> Result<()> {
        let click = |minute: i64| {
            batch([
                ("visitor", array([Some("ada".to_owned())])),
                ("clicked", array([DateTime::from_timestamp(minute * 60, 0)])),
            ])
        };
        let returned =
            testing::run_kernel(&find_sessions::KERNEL.with_config(&30)?, [click(0)?, click(30)?, click(61)?])?;
        let clicks = returned.iter().map(|batch| batch.values::<i64>("clicks")).collect::<Result<Vec<_>>>()?;
        assert_eq!(clicks.concat(), [Some(2), Some(1)]);
        Ok(())
    }
}
