//! Metrics whose values are kept elsewhere, and read at each scrape.

use prometheus::core::Collector;
use prometheus::proto::MetricFamily;
use prometheus::{Counter, Gauge};

pub(super) struct Readings(pub(super) Vec<MetricFamily>);

impl Readings {
    pub(super) fn gauge(&mut self, name: &str, help: &str, value: f64) {
        if let Ok(gauge) = Gauge::new(name, help) {
            gauge.set(value);
            self.0.extend(gauge.collect());
        }
    }

    pub(super) fn counter(&mut self, name: &str, help: &str, value: f64) {
        if let Ok(counter) = Counter::new(name, help) {
            counter.inc_by(value);
            self.0.extend(counter.collect());
        }
    }
}
