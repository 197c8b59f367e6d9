//! The English names of time zones.

use std::collections::HashMap;
use std::sync::LazyLock;

/// What Java 17 prints. A line holds the short standard and daylight names, the long ones, and the zones that have them.
const TABLE: &str = include_str!("zone_names.txt");

#[derive(Clone, Copy)]
pub(super) enum Length {
    Short,
    Long,
}

pub(super) fn name(region: &str, length: Length, is_daylight: bool) -> Option<&'static str> {
    static LINES: LazyLock<HashMap<&str, &str>> = LazyLock::new(|| {
        let lines = TABLE.lines().filter_map(|line| line.rsplit_once('|'));
        lines.flat_map(|(names, regions)| regions.split(' ').map(move |region| (region, names))).collect()
    });
    let first = match length {
        Length::Short => 0,
        Length::Long => 2,
    };
    LINES.get(region)?.split('|').nth(first + usize::from(is_daylight))
}
