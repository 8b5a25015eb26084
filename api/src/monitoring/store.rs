//! The store's metrics: its size, its commits, its delta and runs, compaction and the disk.

use hopgrid_storage::StoreStats;

use super::Readings;

pub(super) fn read(stats: &StoreStats, readings: &mut Readings) {
    #[rustfmt::skip]
    let gauges = [
        ("triples", "Triples in all graphs.", stats.quads),
        ("terms", "Terms in the dictionary.", stats.terms),
        ("commit_sequence", "The sequence number of the last commit.", stats.sequence),
        ("generation", "The number of the current generation.", stats.generation),
        ("generation_bytes", "The size of the current generation.", stats.generation_bytes),
        ("delta_changes", "Triples added or removed since the generation.", stats.delta_changes),
        ("runs", "Runs between the generation and the delta.", stats.runs),
        ("run_bytes", "The size of those runs.", stats.run_bytes),
        ("maintenance_active", "1 during a flush, merge or compaction.", stats.is_maintaining.into()),
        ("store_damaged", "1 once a block has failed its checksum.", stats.damage.is_some().into()),
        ("log_records", "Records in the commit log.", stats.log_records),
        ("log_bytes", "The size of those records.", stats.log_bytes),
        ("disk_bytes", "The size of the data directory.", stats.disk_bytes),
        ("disk_available_bytes", "Free space where it lies.", stats.disk_available_bytes),
        ("store_halted", "1 while a failed sync bars writes.", stats.halted.is_some().into()),
    ];
    for (name, help, value) in gauges {
        readings.gauge(&format!("hopgrid_{name}"), help, value as f64);
    }
    #[rustfmt::skip]
    let counters = [
        ("commits", "Commits made durable.", stats.commits as f64),
        ("syncs", "Syncs of the commit log, each for one or more commits.", stats.syncs as f64),
        ("sync_seconds", "Time spent in those syncs.", stats.sync_time.as_secs_f64()),
        ("flushes", "Times that the delta was written as a run.", stats.flushes as f64),
        ("merges", "Times that runs were merged.", stats.merges as f64),
        ("compactions", "Generations that compaction wrote.", stats.compactions as f64),
        ("compaction_seconds", "Time spent compacting.", stats.compaction_time.as_secs_f64()),
        ("compaction_failures", "Compactions, flushes and merges that failed.", stats.compaction_failures as f64),
        ("compaction_panics", "Those that panicked.", stats.compaction_panics as f64),
    ];
    for (name, help, value) in counters {
        readings.counter(&format!("hopgrid_{name}_total"), help, value);
    }
}
