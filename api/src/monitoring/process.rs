//! The standard `process_*` metrics, from Linux's `/proc`. Elsewhere they are absent.
//!
//! The `prometheus` crate's own collector rounds CPU time to whole seconds, too coarse to show an
//! optimizer at rest, and counts the mapped generation as memory with no way to tell the heap.

use std::fs;

use super::Readings;

/// The unit of the times in `/proc`, which Linux keeps the same whatever its own clock rate.
const TICKS_PER_SECOND: f64 = 100.0;

pub(super) fn read(readings: &mut Readings) {
    let file = |path| fs::read_to_string(path).unwrap_or_default();
    let (stat, status) = (file("/proc/self/stat"), file("/proc/self/status"));
    // Fields are numbered as in proc(5). The second is the program's name, which may hold spaces.
    let seconds = |field: usize| {
        let ticks: f64 =
            stat.rsplit_once(')')?.1.split_whitespace().nth(field - 3)?.parse().ok()?;
        Some(ticks / TICKS_PER_SECOND)
    };
    if let Some((user, system)) = seconds(14).zip(seconds(15)) {
        readings.counter("process_cpu_seconds_total", "User and system CPU time.", user + system);
    }
    let bytes = |name| Some(number_after(&status, name)? * 1024.0);
    let started = || Some(number_after(&file("/proc/stat"), "btime")? + seconds(22)?);
    let open = fs::read_dir("/proc/self/fd").ok().map(|files| files.count() as f64);
    let most_open = number_after(&file("/proc/self/limits"), "Max open files");
    for (name, help, value) in [
        ("process_start_time_seconds", "When the process started, in Unix time.", started()),
        (
            "process_resident_memory_bytes",
            "Resident memory, mapped files included.",
            bytes("VmRSS:"),
        ),
        ("process_anonymous_memory_bytes", "Resident heap and stacks.", bytes("RssAnon:")),
        ("process_virtual_memory_bytes", "Address space in use.", bytes("VmSize:")),
        ("process_threads", "Threads of the process.", number_after(&status, "Threads:")),
        ("process_open_fds", "Open file descriptors.", open),
        ("process_max_fds", "The most file descriptors that may be open.", most_open),
    ] {
        if let Some(value) = value {
            readings.gauge(name, help, value);
        }
    }
}

fn number_after(text: &str, name: &str) -> Option<f64> {
    text.lines().find_map(|line| line.strip_prefix(name))?.split_whitespace().next()?.parse().ok()
}
