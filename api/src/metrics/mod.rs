//! `/metrics`: what requests count as they go, and what is read from the store and the system when
//! Prometheus asks. No label carries text that a user chose.

mod cluster;
mod layout;
mod process;
mod readings;
mod store;

use std::time::Duration;

use axum::extract::State;
use axum::http::header::CONTENT_TYPE;
use axum::http::{Method, StatusCode};
use axum::response::IntoResponse;
use hopgrid_query::Report;
use hopgrid_storage::Store;
use prometheus::core::Collector;
use prometheus::{
    Counter, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge,
    IntGaugeVec, Opts, Registry, TextEncoder, exponential_buckets,
};

use self::readings::Readings;
use crate::config::Limit;
use crate::error::{ApiError, Cause};
use crate::queries::{Kind, OUTCOMES};
use crate::state::App;

const SECONDS: [f64; 18] = [
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5,
    5.0, 10.0, 30.0, 60.0,
];

pub(crate) struct Metrics {
    registry: Registry,
    requests: IntCounterVec,
    request_seconds: HistogramVec,
    queries: IntCounterVec,
    query_seconds: Histogram,
    query_hops: Histogram,
    query_traversals: IntCounter,
    query_random_hops: Counter,
    updates: IntCounterVec,
    update_seconds: Histogram,
    limits: IntCounterVec,
    pub(crate) panics: IntCounter,
    pub(crate) connections: IntGauge,
    pub(crate) slow_clients: IntGauge,
    pub(crate) slots: IntGaugeVec,
    pub(crate) running: IntGaugeVec,
    pub(crate) queued: IntGaugeVec,
    pub(crate) queue_capacity: IntGaugeVec,
}

/// Makes metrics and registers them.
struct Maker(Registry);

impl Maker {
    fn add<M: Collector + Clone + 'static>(&self, metric: M) -> prometheus::Result<M> {
        self.0.register(Box::new(metric.clone())).map(|()| metric)
    }

    /// Counters that start at zero for each of `values`, so that the first rise shows as a rate.
    fn counters(
        &self,
        (name, help): (&str, &str),
        label: &str,
        values: &[&str],
    ) -> prometheus::Result<IntCounterVec> {
        let counters = IntCounterVec::new(Opts::new(name, help), &[label])?;
        values.iter().for_each(|value| drop(counters.with_label_values(&[value])));
        self.add(counters)
    }

    fn histogram(&self, name: &str, help: &str, buckets: &[f64]) -> prometheus::Result<Histogram> {
        self.add(Histogram::with_opts(HistogramOpts::new(name, help).buckets(buckets.to_vec()))?)
    }

    fn by_lane(&self, name: &str, help: &str) -> prometheus::Result<IntGaugeVec> {
        self.add(IntGaugeVec::new(Opts::new(name, help), &["lane"])?)
    }
}

impl Metrics {
    pub(crate) fn new(_store: &Store) -> prometheus::Result<Self> {
        let make = Maker(Registry::new());
        let build = Opts::new("hopgrid_build_info", "Always 1, with the version as a label.");
        make.add(IntGauge::with_opts(build.const_label("version", env!("CARGO_PKG_VERSION")))?)?
            .set(1);
        Ok(Self {
            requests: make.add(IntCounterVec::new(
                Opts::new("hopgrid_http_requests_total", "HTTP requests that were answered."),
                &["route", "method", "status"],
            )?)?,
            request_seconds: make.add(HistogramVec::new(
                HistogramOpts::new(
                    "hopgrid_http_request_duration_seconds",
                    "Time from a request's head to its response's head.",
                )
                .buckets(SECONDS.to_vec()),
                &["route"],
            )?)?,
            queries: make.counters(
                ("hopgrid_queries_total", "Queries, by how they ended."),
                "outcome",
                &OUTCOMES,
            )?,
            query_seconds: make.histogram(
                "hopgrid_query_duration_seconds",
                "Time from a query's arrival to its last row.",
                &SECONDS,
            )?,
            query_hops: make.histogram(
                "hopgrid_query_hops",
                "Hops that the agents of each successful query travelled.",
                &exponential_buckets(1.0, 4.0, 17)?,
            )?,
            query_traversals: make.add(IntCounter::new(
                "hopgrid_query_traversals_total",
                "Moves that the agents of successful queries made.",
            )?)?,
            query_random_hops: make.add(Counter::new(
                "hopgrid_query_random_hops_total",
                "Hops that the same moves would have cost under random placement.",
            )?)?,
            updates: make.counters(
                ("hopgrid_updates_total", "SPARQL updates, by how they ended."),
                "outcome",
                &OUTCOMES,
            )?,
            update_seconds: make.histogram(
                "hopgrid_update_duration_seconds",
                "Time from an update's arrival to its durable commit.",
                &SECONDS,
            )?,
            limits: make.counters(
                ("hopgrid_limit_exceeded_total", "Requests stopped by a limit, by its flag."),
                "limit",
                &Limit::ALL.map(Limit::flag),
            )?,
            panics: make
                .add(IntCounter::new("hopgrid_request_panics_total", "Requests that panicked.")?)?,
            connections: make
                .add(IntGauge::new("hopgrid_http_connections", "Open connections.")?)?,
            slow_clients: make.add(IntGauge::new(
                "hopgrid_slow_clients",
                "Results that are waiting for their clients to read on.",
            )?)?,
            slots: make.by_lane("hopgrid_admission_slots", "Requests that may run at once.")?,
            running: make.by_lane("hopgrid_admission_running", "Requests that hold a slot.")?,
            queued: make.by_lane("hopgrid_admission_queued", "Requests waiting for a slot.")?,
            queue_capacity: make
                .by_lane("hopgrid_admission_queue_capacity", "Requests that may wait at once.")?,
            registry: make.0,
        })
    }

    pub(crate) fn request(&self, route: &str, method: &Method, status: StatusCode, time: Duration) {
        const METHODS: [&str; 6] = ["GET", "POST", "PUT", "DELETE", "HEAD", "OPTIONS"];
        let route = if route.is_empty() { "other" } else { route };
        let method = METHODS.into_iter().find(|known| method == known).unwrap_or("other");
        self.requests.with_label_values(&[route, method, status.as_str()]).inc();
        self.request_seconds.with_label_values(&[route]).observe(time.as_secs_f64());
    }

    /// Counts the end of a query or an update. `report` is given if it succeeded.
    pub(crate) fn finished(
        &self,
        kind: Kind,
        outcome: &str,
        time: Duration,
        report: Option<&Report>,
    ) {
        let (count, seconds) = match kind {
            Kind::Query => (&self.queries, &self.query_seconds),
            Kind::Update => (&self.updates, &self.update_seconds),
        };
        count.with_label_values(&[outcome]).inc();
        seconds.observe(time.as_secs_f64());
        if let (Kind::Query, Some(report)) = (kind, report) {
            self.query_hops.observe(report.hops as f64);
            self.query_traversals.inc_by(report.traversals);
            self.query_random_hops.inc_by(report.random_hops);
        }
    }

    /// Counts a failure, if its cause has a counter.
    pub(crate) fn note(&self, error: &ApiError) {
        match error.cause {
            Cause::Limit(limit) => self.exceeded(limit),
            Cause::Panic => self.panics.inc(),
            Cause::Cancelled | Cause::Other => {}
        }
    }

    pub(crate) fn exceeded(&self, limit: Limit) {
        self.limits.with_label_values(&[limit.flag()]).inc();
    }
}

/// Takes no slot, so that it answers when every one is in use.
pub(crate) async fn serve(State(app): State<App>) -> Result<impl IntoResponse, ApiError> {
    let text = tokio::task::spawn_blocking(move || {
        let mut readings = Readings(app.metrics.registry.gather());
        let (used, limit) = (app.memory.used() as f64, app.config.total_query_memory as f64);
        readings.gauge("hopgrid_query_memory_bytes", "Memory that running queries hold.", used);
        readings.gauge("hopgrid_query_memory_limit_bytes", "Memory that they may hold.", limit);
        let (used, limit) = app.copies.usage();
        let help = "Memory that exports of the layout and backups hold, by estimate.";
        readings.gauge("hopgrid_export_memory_bytes", help, used as f64);
        readings.gauge(
            "hopgrid_export_memory_limit_bytes",
            "Memory that they may hold.",
            limit as f64,
        );
        store::read(&app.store, &mut readings);
        layout::read(app.store.optimizer(), &mut readings)?;
        cluster::read(&app.store, &mut readings);
        process::read(&mut readings);
        readings.0.sort_by(|a, b| a.name().cmp(b.name()));
        TextEncoder::new().encode_to_string(&readings.0)
    });
    let failed = |error: prometheus::Error| {
        ApiError::new(StatusCode::INTERNAL_SERVER_ERROR, error.to_string())
    };
    Ok(([(CONTENT_TYPE, "text/plain; version=0.0.4; charset=utf-8")], text.await?.map_err(failed)?))
}
