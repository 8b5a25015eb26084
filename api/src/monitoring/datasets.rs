//! The metrics of the datasets that have names. One that is closed has only its counts of requests.

use prometheus::core::Collector;
use prometheus::{GaugeVec, IntCounterVec, Opts};

use super::Readings;
use crate::datasets::{Condition, Datasets};

pub(super) fn read(datasets: &Datasets, readings: &mut Readings) -> prometheus::Result<()> {
    let gauge = |name: &str, help: &str| {
        GaugeVec::new(Opts::new(format!("hopgrid_dataset_{name}"), help), &["dataset"])
    };
    let gauges = [
        gauge("triples", "Triples in all graphs of a dataset.")?,
        gauge("disk_bytes", "The size of its folder.")?,
        gauge("delta_memory_bytes", "The heap of its delta and its log, by estimate.")?,
        gauge("layout_ratio", "The cost of its layout, as a share of a random one's.")?,
        gauge(
            "healthy",
            "0 while it cannot be opened, is damaged, takes no writes or is cut off from its cluster.",
        )?,
    ];
    let requests = Opts::new("hopgrid_dataset_requests_total", "Requests to a dataset's routes.");
    let requests = IntCounterVec::new(requests, &["dataset", "outcome"])?;
    let (all, mut open) = (datasets.survey(), 0.0);
    for (name, condition) in &all {
        for (outcome, count) in ["good", "bad"].into_iter().zip(datasets.counts(name).total()) {
            requests.with_label_values(&[name.as_str(), outcome]).inc_by(count);
        }
        if let (Condition::Failed, [.., healthy]) = (condition, &gauges) {
            healthy.with_label_values(&[name.as_str()]).set(0.0);
        }
        let Condition::Open(store) = condition else { continue };
        open += 1.0;
        let (stats, ratio) = (store.stats(), store.optimizer().status().summary.ratio);
        let is_healthy = stats.damage.is_none()
            && stats.halted.is_none()
            && store.cluster().is_none_or(|cluster| cluster.status().not_ready.is_none());
        let values = [
            stats.quads as f64,
            stats.disk_bytes as f64,
            stats.delta_memory as f64,
            ratio,
            u8::from(is_healthy).into(),
        ];
        gauges
            .iter()
            .zip(values)
            .for_each(|(gauge, value)| gauge.with_label_values(&[name.as_str()]).set(value));
    }
    readings.gauge("hopgrid_datasets", "Datasets besides the default one.", all.len() as f64);
    readings.gauge("hopgrid_datasets_open", "Those of them whose stores are open.", open);
    let families = gauges.iter().flat_map(Collector::collect).chain(requests.collect());
    readings.0.extend(families.filter(|family| !family.get_metric().is_empty()));
    Ok(())
}
