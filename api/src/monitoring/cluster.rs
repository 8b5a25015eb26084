//! A node's metrics: its link to the shared log, its lag, conflicts and snapshots. A single server
//! has none of them.

use hopgrid_storage::{Cluster, Store};

use super::Readings;

pub(super) fn read(store: &Store, readings: &mut Readings) {
    let Some(status) = store.cluster().map(Cluster::status) else { return };
    #[rustfmt::skip]
    let gauges = [
        ("connected", "1 while the shared log answers.", status.connected.into()),
        ("stopped", "1 once the node has given up following the log.", status.stopped.into()),
        ("nats_full", "1 while NATS refuses messages for lack of room.", status.nats_full.into()),
        ("nats_bytes", "What NATS holds toward its nearest limit.", status.nats_bytes as f64),
        ("lag_entries", "Messages in the log that it has yet to read.", status.lag_entries as f64),
        ("lag_seconds", "It has every write that is older than this.", status.lag.as_secs_f64()),
    ];
    for (name, help, value) in gauges {
        readings.gauge(&format!("hopgrid_cluster_{name}"), help, value);
    }
    if let Some(limit) = status.nats_limit_bytes {
        readings.gauge("hopgrid_cluster_nats_limit_bytes", "That limit.", limit as f64);
    }
    #[rustfmt::skip]
    let counters = [
        ("conflicts", "Rounds of writes that another node's came before.", status.conflicts),
        ("unknown_outcomes", "Rounds of writes that got no answer.", status.unknown_outcomes),
        ("snapshots_saved", "Snapshots that it saved for the cluster.", status.snapshots_saved),
        ("snapshot_failures", "Snapshots that it did not complete.", status.snapshot_failures),
        ("snapshots_installed", "Snapshots and bulk loads it took in.", status.snapshots_installed),
    ];
    for (name, help, value) in counters {
        readings.counter(&format!("hopgrid_cluster_{name}_total"), help, value as f64);
    }
}
