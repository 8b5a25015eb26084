//! The heap that each part of the server holds, and the share of the budget that it may hold.

use hopgrid_query::SpillSpace;
use hopgrid_storage::StoreStats;
use prometheus::core::Collector;
use prometheus::{IntGaugeVec, Opts};

use super::{Monitor, Readings};

pub(super) fn read(
    monitor: &Monitor,
    stats: &StoreStats,
    readings: &mut Readings,
) -> prometheus::Result<()> {
    let admission = &monitor.admission;
    let (queries, exports) =
        ((admission.memory.used(), monitor.query_memory), admission.copies.usage());
    let spilled = admission.spill.as_ref().map_or(0, SpillSpace::used);
    #[rustfmt::skip]
    let gauges = [
        ("query_memory", "Memory that running queries hold.", queries.0),
        ("query_memory_limit", "Memory that they may hold.", queries.1),
        ("query_disk", "Room on disk that running queries have spilled to.", spilled),
        ("export_memory", "Memory that layout exports and backups hold, by estimate.", exports.0),
        ("export_memory_limit", "Memory that they may hold.", exports.1),
    ];
    for (name, help, bytes) in gauges {
        readings.gauge(&format!("hopgrid_{name}_bytes"), help, bytes as f64);
    }
    if let Some(budget) = monitor.memory {
        readings.gauge(
            "hopgrid_memory_budget_bytes",
            "The budget for the whole heap.",
            budget as f64,
        );
    }

    let by_part = |name: &str, help: &str| IntGaugeVec::new(Opts::new(name, help), &["part"]);
    let held = by_part("hopgrid_memory_bytes", "Heap that a part holds or has claimed.")?;
    let limits = by_part("hopgrid_memory_limit_bytes", "The share of the budget that a part has.")?;
    let wide = |(held, limit): (usize, usize)| (held as u64, limit as u64);
    for (part, (bytes, limit)) in [
        ("queries", wide(queries)),
        ("builds", stats.build_memory),
        ("layout", stats.layout_memory),
        ("exports", wide(exports)),
        ("uploads", wide(admission.spools.usage())),
        ("texts", wide(admission.texts.usage())),
    ] {
        held.with_label_values(&[part]).set(bytes as i64);
        limits.with_label_values(&[part]).set(limit as i64);
    }
    held.with_label_values(&["delta"]).set(stats.delta_memory as i64);
    readings.0.extend([held.collect(), limits.collect()].concat());
    Ok(())
}
