//! How much heap a command may use, and how it is shared out.

use std::fs;
use std::path::Path;

use hopgrid_storage::StoreOptions;
use indicatif::HumanBytes;

use crate::flags::parse_bytes;

/// With less than this, threads, caches and buffers leave nothing to share out.
const LEAST: u64 = 64 << 20;

/// Reads a `--memory` of `serve`.
pub(crate) fn parse_budget(text: &str) -> Result<u64, String> {
    let bytes = parse_bytes(text)?;
    if bytes >= LEAST { Ok(bytes) } else { Err(format!("expected at least {}MiB", LEAST >> 20)) }
}

/// The budget if no flag gives one. It leaves a quarter of the memory to the page cache.
fn usual_budget() -> u64 {
    available(&read_text).map_or(16 << 30, |bytes| bytes / 4 * 3).max(LEAST)
}

fn read_text(path: &Path) -> Option<String> {
    fs::read_to_string(path).ok()
}

/// The least of the machine's memory and the limits of this process's control groups, on Linux.
fn available(read: &dyn Fn(&Path) -> Option<String>) -> Option<u64> {
    let machine = read(Path::new("/proc/meminfo")).and_then(|text| {
        let line = text.lines().find_map(|line| line.strip_prefix("MemTotal:"))?;
        Some(line.split_whitespace().next()?.parse::<u64>().ok()? * 1024)
    });
    let mut limits = Vec::from_iter(machine);
    for line in read(Path::new("/proc/self/cgroup")).unwrap_or_default().lines() {
        let (root, files, group): (_, &[_], _) = match line.splitn(3, ':').collect::<Vec<_>>()[..] {
            [_, "", group] => ("/sys/fs/cgroup", &["memory.max", "memory.high"], group),
            [_, kinds, group] if kinds.split(',').any(|kind| kind == "memory") => {
                ("/sys/fs/cgroup/memory", &["memory.limit_in_bytes"], group)
            }
            _ => continue,
        };
        // A group is bound by the limits of all groups above it. A container sees its own as the root.
        for group in Path::new(group.trim_start_matches('/')).ancestors() {
            let limit =
                |file| read(&Path::new(root).join(group).join(file))?.trim().parse::<u64>().ok();
            limits.extend(files.iter().filter_map(limit));
        }
    }
    limits.into_iter().min()
}

/// The options for a command that opens a store which no server has open, and does one job at a time.
pub(crate) fn offline_options(budget: Option<u64>) -> StoreOptions {
    let (budget, mut options) = (budget.unwrap_or_else(usual_budget), StoreOptions::default());
    crate::allocator::fit_to(budget);
    (options.memory, options.layout.memory) = (Some(budget / 2), Some(budget / 2));
    (options.create, options.maintenance) = (false, false);
    options
}

/// A server's budget, and the parts that may each hold a share of it. A quarter is kept for the rest:
/// the delta, the log, caches and the bodies of requests.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Shares {
    pub(crate) total: u64,
    pub(crate) queries: u64,
    pub(crate) builds: u64,
    pub(crate) layout: u64,
}

impl Shares {
    /// Each argument is what a flag has asked for. The parts that no flag sizes share what is left.
    pub(crate) fn new(
        total: Option<u64>,
        queries: Option<u64>,
        builds: Option<u64>,
    ) -> anyhow::Result<Self> {
        let asked = queries.unwrap_or(0).saturating_add(builds.unwrap_or(0));
        let budget = total.unwrap_or_else(usual_budget);
        let others = 1 + u64::from(queries.is_none()) + u64::from(builds.is_none());
        let (room, least) = (budget / 4 * 3, budget / 16);
        let most = room - others * least;
        if asked > most {
            let given = [
                queries.and(Some("queries (--query-memory, --total-query-memory)")),
                builds.and(Some("loads (--load-memory)")),
            ];
            let parts = Vec::from_iter(given.into_iter().flatten()).join(" and ");
            let [asked, most, budget] = [asked, most, budget].map(HumanBytes);
            let fault =
                format!("{parts} may take {asked}, but only {most} fit in --memory {budget}");
            anyhow::ensure!(total.is_none(), fault);
            tracing::warn!("{fault}, so the server may run out of memory");
        } else if let Some(there) = available(&read_text).filter(|&there| there < budget) {
            tracing::warn!(
                "--memory is more than the {} that the server can have",
                HumanBytes(there)
            );
        }
        let share = (room.saturating_sub(asked) / others).clamp(least, budget / 4);
        Ok(Self {
            total: budget,
            queries: queries.unwrap_or(share),
            builds: builds.unwrap_or(share),
            layout: share,
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn available_with(files: &[(&str, &str)]) -> Option<u64> {
        let machine = [("/proc/meminfo", "MemTotal:    8000 kB\nMemFree: 1 kB\n")];
        let find =
            |path: &Path| files.iter().chain(&machine).find(|file| Path::new(file.0) == path);
        available(&|path| Some(find(path)?.1.to_owned()))
    }

    #[test]
    fn the_tightest_limit_above_the_process_counts() {
        assert_eq!(available_with(&[]), Some(8_192_000));
        let nested = [
            ("/proc/self/cgroup", "0::/a/b\n"),
            ("/sys/fs/cgroup/a/b/memory.max", "max\n"),
            ("/sys/fs/cgroup/a/memory.max", "5000\n"),
        ];
        assert_eq!(available_with(&nested), Some(5000));
        let container_of_version_1 = [
            ("/proc/self/cgroup", "5:cpu:/docker/x\n4:memory:/docker/x\n"),
            ("/sys/fs/cgroup/memory/memory.limit_in_bytes", "7000\n"),
        ];
        assert_eq!(available_with(&container_of_version_1), Some(7000));
    }

    #[test]
    fn older_flags_take_their_share_and_the_rest_divide_what_is_left() {
        let shares = |queries, builds| {
            let shares = Shares::new(Some(1600), queries, builds)?;
            anyhow::Ok([shares.queries, shares.builds, shares.layout])
        };
        assert_eq!(shares(None, None).unwrap(), [400, 400, 400]);
        assert_eq!(shares(Some(800), None).unwrap(), [800, 200, 200]);
        assert_eq!(shares(Some(10), Some(20)).unwrap(), [10, 20, 400]);
        assert!(
            shares(Some(800), Some(400)).unwrap_err().to_string().contains("only 1.07 KiB fit")
        );
    }
}
