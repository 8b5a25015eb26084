//! What the optimizer tells about itself.

use std::time::{Duration, Instant};

use hashbrown::HashMap;
use hopgrid_spatial::{Method, Summary};
use serde::{Serialize, Serializer};

/// What the optimizer is doing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Activity {
    /// It runs this method, or is about to.
    Running(Method),
    /// It has been told to wait.
    Paused,
    /// The layout has converged.
    Idle,
}

impl Activity {
    /// Every activity.
    pub fn all() -> impl Iterator<Item = Self> {
        Method::ALL.iter().copied().map(Self::Running).chain([Self::Paused, Self::Idle])
    }

    /// The method's name, `paused` or `idle`.
    pub fn name(self) -> &'static str {
        match self {
            Self::Running(method) => method.name(),
            Self::Paused => "paused",
            Self::Idle => "idle",
        }
    }
}

impl Serialize for Activity {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// The layout now. Its JSON is that of `GET /layout`.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct LayoutStatus {
    /// The headline figures.
    #[serde(flatten)]
    pub summary: Summary,
    /// The layout's version.
    pub version: u64,
    /// What the optimizer is doing.
    pub phase: Activity,
    /// About what share of its present schedule is done, from 0 to 1. It is 1 when there is none.
    pub progress: f32,
    /// The most links that a node or relay may keep, or 0 if Decomposition is off.
    pub threshold: u32,
    /// The objective in force: the cost, with the links that queries traverse weighing more.
    pub weighted_cost: f64,
    /// The links that have such extra weight.
    pub weighted_links: usize,
}

/// The published layout at one moment.
#[derive(Clone, Debug, Serialize)]
#[non_exhaustive]
pub struct HistoryPoint {
    /// The time since the first point.
    pub seconds: f64,
    /// What the optimizer was doing.
    pub phase: Activity,
    /// The cost.
    pub cost: u64,
    /// Its ratio to the random cost.
    pub ratio: f64,
}

/// The work of one method.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct MethodTotals {
    /// Its passes over the graph.
    pub steps: u64,
    /// Its swaps and other changes.
    pub moves: u64,
}

/// The optimizer's work since the store was opened.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OptimizerStats {
    pub(super) methods: HashMap<Method, MethodTotals>,
    /// The layouts that it has published.
    pub published: u64,
    /// The processor time that it has used, roughly.
    pub cpu_time: Duration,
    /// The checkpoints that could not be written.
    pub checkpoint_failures: u64,
    /// The optimizations that ended in a panic, or could not start.
    pub failures: u64,
}

impl OptimizerStats {
    /// The work of one method.
    pub fn totals(&self, method: Method) -> MethodTotals {
        self.methods.get(&method).copied().unwrap_or_default()
    }
}

/// The cost over time, in bounded space.
#[derive(Default)]
pub(super) struct History {
    began: Option<Instant>,
    pub points: Vec<HistoryPoint>,
}

impl History {
    const CAPACITY: usize = 512;

    pub(super) fn record(&mut self, phase: Activity, summary: &Summary) {
        if self.points.len() >= Self::CAPACITY {
            // Every other point goes, so the more distant past is the more thinly sampled.
            let mut keep = false;
            self.points.retain(|_| {
                keep = !keep;
                keep
            });
        }
        let now = Instant::now();
        let seconds = (now - *self.began.get_or_insert(now)).as_secs_f64();
        self.points.push(HistoryPoint { seconds, phase, cost: summary.cost, ratio: summary.ratio });
    }
}
