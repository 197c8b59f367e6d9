//! ORC's timestamps: seconds from the start of 2015 on the writer's clock, and nanoseconds.

use stepwell_error::{Result, bail};
use stepwell_java::time::SECOND;
use stepwell_spark_core::Zone;

use crate::formats::julian::HybridZone;

/// 2015-01-01, in seconds from 1970.
const EPOCH: i64 = 1_420_070_400;
const NANOS_IN_MILLI: i64 = 1_000_000;
const NANOS_IN_SECOND: i64 = 1_000_000_000;
const NAMES_OF_UTC: [&str; 8] = ["UTC", "GMT", "UT", "UCT", "Universal", "Zulu", "Greenwich", "GMT0"];

/// Turns the stored timestamps of one column in one stripe into microseconds.
pub(super) struct TimestampDecoder {
    /// The start of 2015 in the writer's zone, in seconds from 1970.
    epoch: i64,
    hybrid: Option<HybridZone>,
    /// The writer's zone and the one in which clocks are to show the same time, if they differ.
    shift: Option<(Zone, Zone)>,
}

impl TimestampDecoder {
    /// Spark keeps the time that the writer's clock showed, and takes it to be in the zone of its own machine. Here
    /// that is the `session`'s zone, but for files of machines in UTC, as most are, whose instants are kept. Without a
    /// session the result is the writer's clock time itself.
    pub fn new(writer: Option<&str>, session: Option<Zone>, is_hybrid: bool) -> Result<Self> {
        let writer = match writer.filter(|name| !NAMES_OF_UTC.contains(&name.trim_start_matches("Etc/"))) {
            None => Zone::UTC,
            Some(name) => match Zone::find(name) {
                Some(Zone::Offset(0)) => Zone::UTC,
                Some(zone) => zone,
                None => bail!(Unsupported: "it was written in the time zone '{name}', which is not known"),
            },
        };
        let reader = session.unwrap_or(Zone::UTC);
        Ok(Self {
            epoch: writer.to_utc(EPOCH * SECOND) / SECOND,
            hybrid: is_hybrid.then(|| HybridZone::new(writer)),
            shift: (writer != Zone::UTC && writer != reader).then_some((writer, reader)),
        })
    }

    /// `None` if it is out of range.
    pub fn decode(&self, seconds: i64, nanos: i64) -> Option<i64> {
        // The lowest three bits count the zeros that were taken off, less one. Arrow's writer has negative numbers.
        let zeros = (nanos & 7) as u32;
        let nanos = (nanos >> 3).checked_mul(if zeros == 0 { 1 } else { 10_i64.pow(zeros + 1) })?;
        let mut seconds = seconds.checked_add(self.epoch)?;
        // Java's writer rounds milliseconds to seconds towards 1970.
        if seconds < 0 && nanos >= NANOS_IN_MILLI {
            seconds = seconds.checked_sub(1)?;
        }
        let instant =
            i64::try_from(i128::from(seconds) * i128::from(SECOND) + i128::from(nanos.div_euclid(1000))).ok()?;
        let instant = self.hybrid.map_or(instant, |zone| zone.instant_from_hybrid(instant));
        Some(self.shift.map_or(instant, |(writer, reader)| reader.to_utc(writer.to_local(instant))))
    }
}

/// The stored seconds and nanoseconds of an instant, for a stripe whose zone is UTC.
pub(super) fn encode(instant: i64) -> (i64, i64) {
    let (mut seconds, mut nanos) = (instant.div_euclid(SECOND), instant.rem_euclid(SECOND) * 1000);
    if seconds < 0 && nanos >= NANOS_IN_MILLI {
        seconds += 1;
        // Java's form of the last second of 1969 is that of the first of 1970. Arrow's form tells them apart.
        if seconds == 0 {
            nanos -= NANOS_IN_SECOND;
        }
    }
    let mut zeros = 0;
    while nanos != 0 && nanos % 10 == 0 && zeros < 8 {
        (nanos, zeros) = (nanos / 10, zeros + 1);
    }
    // Whole microseconds end in three zeros or more, unless they are zero.
    (seconds - EPOCH, (nanos << 3) | (zeros - 1).max(0))
}
