//! How much memory this process may count on.

/// Seven tenths of what the machine, or the process's control group, has.
pub(super) fn default_limit() -> usize {
    const WHEN_UNKNOWN: u64 = 4 << 30;
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let machine = Some(system.total_memory()).filter(|&bytes| bytes > 0);
    let limits = machine.into_iter().chain(control_group_limits());
    usize::try_from(limits.min().unwrap_or(WHEN_UNKNOWN) / 10 * 7).unwrap_or(usize::MAX)
}

/// The limits of this process's group and of those above it, in either version of the interface.
fn control_group_limits() -> Vec<u64> {
    let groups = std::fs::read_to_string("/proc/self/cgroup").unwrap_or_default();
    let mut limits = Vec::new();
    for line in groups.lines() {
        let (root, file, group) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", "memory.max", group),
            [_, "memory", group] => ("/sys/fs/cgroup/memory", "memory.limit_in_bytes", group),
            _ => continue,
        };
        limits.extend(std::path::Path::new(group).ancestors().filter_map(|group| {
            std::fs::read_to_string(format!("{root}{}/{file}", group.display())).ok()?.trim().parse::<u64>().ok()
        }));
    }
    limits
}
