//! How much memory this process may count on, and how much it has taken.

/// Seven tenths of [`total`].
pub(super) fn default_limit() -> usize {
    const WHEN_UNKNOWN: usize = 4 << 30;
    total().unwrap_or(WHEN_UNKNOWN) / 10 * 7
}

/// What the machine, or the process's control group, has.
pub(super) fn total() -> Option<usize> {
    let mut system = sysinfo::System::new();
    system.refresh_memory_specifics(sysinfo::MemoryRefreshKind::nothing().with_ram());
    let machine = Some(system.total_memory()).filter(|&bytes| bytes > 0);
    let least = machine.into_iter().chain(control_group_limits()).min()?;
    Some(usize::try_from(least).unwrap_or(usize::MAX))
}

/// The memory that the process has written to. Its code is left out, since the system can drop that. Only on Linux.
pub(super) fn resident() -> Option<usize> {
    let status = std::fs::read_to_string("/proc/self/status").ok()?;
    let size = status.lines().find_map(|line| line.strip_prefix("RssAnon:"))?;
    size.trim().strip_suffix("kB")?.trim().parse::<usize>().ok().map(|kibibytes| kibibytes << 10)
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
