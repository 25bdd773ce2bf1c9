//! How much memory a check may use when the caller does not say.

use super::Options;

/// Where the system does not tell what is free.
const FALLBACK: u64 = 4 << 30;

pub fn budget(options: &Options) -> usize {
    let bytes = options.max_memory.unwrap_or_else(|| free().map_or(FALLBACK, |free| free / 5 * 4));
    usize::try_from(bytes).unwrap_or(usize::MAX)
}

/// The least of what Linux has available, what a container allows, and what `ulimit -v` allows.
fn free() -> Option<u64> {
    let number = |path: &str, label: &str| -> Option<u64> {
        let text = std::fs::read_to_string(path).ok()?;
        text.lines().find_map(|line| line.strip_prefix(label))?.split_whitespace().next()?.parse().ok()
    };
    let mapped = number("/proc/self/status", "VmSize:").unwrap_or(0) << 10;
    let limits = [
        number("/proc/meminfo", "MemAvailable:").map(|kibibytes| kibibytes << 10),
        number("/sys/fs/cgroup/memory.max", ""),
        number("/sys/fs/cgroup/memory/memory.limit_in_bytes", ""),
        // Address space also counts the room that a growing list has reserved and not yet used.
        number("/proc/self/limits", "Max address space").map(|bytes| bytes.saturating_sub(mapped) / 2),
    ];
    limits.into_iter().flatten().min()
}
