//! What requests count as they go. No label carries text that a user chose.
//!
//! The figures that are read from the store and the system at each scrape are in `monitoring`.

use std::time::Duration;

use axum::http::{Method, StatusCode};
use hopgrid_query::Report;
use prometheus::core::Collector;
use prometheus::{
    Counter, Histogram, HistogramOpts, HistogramVec, IntCounter, IntCounterVec, IntGauge,
    IntGaugeVec, Opts, Registry, exponential_buckets,
};

use crate::config::Limit;
use crate::error::{ApiError, Cause};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum OperationKind {
    Query,
    Update,
}

/// The ways in which a query or an update can end.
const OUTCOMES: [&str; 7] =
    ["ok", "invalid", "timeout", "memory", "cancelled", "rejected", "error"];

/// How a query ended: its label in the metrics, and its `state` in its report.
pub(crate) fn outcome(error: Option<&ApiError>) -> &'static str {
    let Some(error) = error else { return "ok" };
    match error.cause {
        Cause::Limit(Limit::QueryTimeout) => "timeout",
        Cause::Limit(Limit::QueryMemory | Limit::TotalQueryMemory | Limit::QueryDisk) => "memory",
        Cause::Cancelled => "cancelled",
        _ if error.status == StatusCode::SERVICE_UNAVAILABLE => "rejected",
        _ if error.status.is_client_error() => "invalid",
        _ => "error",
    }
}

const SECONDS: [f64; 18] = [
    0.0001, 0.00025, 0.0005, 0.001, 0.0025, 0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1.0, 2.5,
    5.0, 10.0, 30.0, 60.0,
];

pub(crate) struct Metrics {
    pub(crate) registry: Registry,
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
struct Registrar(Registry);

impl Registrar {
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
    pub(crate) fn new() -> prometheus::Result<Self> {
        let registrar = Registrar(Registry::new());
        let build = Opts::new("hopgrid_build_info", "Always 1, with the version as a label.");
        registrar
            .add(IntGauge::with_opts(build.const_label("version", env!("CARGO_PKG_VERSION")))?)?
            .set(1);
        Ok(Self {
            requests: registrar.add(IntCounterVec::new(
                Opts::new("hopgrid_http_requests_total", "HTTP requests that were answered."),
                &["route", "method", "status"],
            )?)?,
            request_seconds: registrar.add(HistogramVec::new(
                HistogramOpts::new(
                    "hopgrid_http_request_duration_seconds",
                    "Time from a request's head to its response's head.",
                )
                .buckets(SECONDS.to_vec()),
                &["route"],
            )?)?,
            queries: registrar.counters(
                ("hopgrid_queries_total", "Queries, by how they ended."),
                "outcome",
                &OUTCOMES,
            )?,
            query_seconds: registrar.histogram(
                "hopgrid_query_duration_seconds",
                "Time from a query's arrival to its last row.",
                &SECONDS,
            )?,
            query_hops: registrar.histogram(
                "hopgrid_query_hops",
                "Hops that the agents of each successful query travelled.",
                &exponential_buckets(1.0, 4.0, 17)?,
            )?,
            query_traversals: registrar.add(IntCounter::new(
                "hopgrid_query_traversals_total",
                "Moves that the agents of successful queries made.",
            )?)?,
            query_random_hops: registrar.add(Counter::new(
                "hopgrid_query_random_hops_total",
                "Hops that the same moves would have cost under random placement.",
            )?)?,
            updates: registrar.counters(
                ("hopgrid_updates_total", "SPARQL updates, by how they ended."),
                "outcome",
                &OUTCOMES,
            )?,
            update_seconds: registrar.histogram(
                "hopgrid_update_duration_seconds",
                "Time from an update's arrival to its durable commit.",
                &SECONDS,
            )?,
            limits: registrar.counters(
                ("hopgrid_limit_exceeded_total", "Requests stopped by a limit, by its flag."),
                "limit",
                &Limit::ALL.map(Limit::flag),
            )?,
            panics: registrar
                .add(IntCounter::new("hopgrid_request_panics_total", "Requests that panicked.")?)?,
            connections: registrar
                .add(IntGauge::new("hopgrid_http_connections", "Open connections.")?)?,
            slow_clients: registrar.add(IntGauge::new(
                "hopgrid_slow_clients",
                "Results that are waiting for their clients to read on.",
            )?)?,
            slots: registrar
                .by_lane("hopgrid_admission_slots", "Requests that may run at once.")?,
            running: registrar
                .by_lane("hopgrid_admission_running", "Requests that hold a slot.")?,
            queued: registrar
                .by_lane("hopgrid_admission_queued", "Requests waiting for a slot.")?,
            queue_capacity: registrar
                .by_lane("hopgrid_admission_queue_capacity", "Requests that may wait at once.")?,
            registry: registrar.0,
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
        kind: OperationKind,
        outcome: &str,
        time: Duration,
        report: Option<&Report>,
    ) {
        let (count, seconds) = match kind {
            OperationKind::Query => (&self.queries, &self.query_seconds),
            OperationKind::Update => (&self.updates, &self.update_seconds),
        };
        count.with_label_values(&[outcome]).inc();
        seconds.observe(time.as_secs_f64());
        if let (OperationKind::Query, Some(report)) = (kind, report) {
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

/// Holds a gauge one higher.
pub(crate) struct Counted(IntGauge);

impl Counted {
    pub(crate) fn new(gauge: &IntGauge) -> Self {
        gauge.inc();
        Self(gauge.clone())
    }
}

impl Drop for Counted {
    fn drop(&mut self) {
        self.0.dec();
    }
}
