//! The ways to improve a layout, a file each.

pub(crate) mod anneal;
mod coarsen;
pub(crate) mod decompose;
pub(crate) mod local;
pub(crate) mod midpoint;
pub(crate) mod multilevel;
pub(crate) mod nbody;
pub(crate) mod relax;
mod rewire;
pub(crate) mod settle;

use std::fmt;
use std::str::FromStr;

use serde::{Serialize, Serializer};

use crate::SpatialError;
use crate::work::{Occupancy, Point};

/// A way to improve a layout.
///
/// ```
/// use hopgrid_spatial::Method;
///
/// assert_eq!("anneal".parse(), Ok(Method::Anneal));
/// assert!(Method::SCHEDULE.contains(&Method::Anneal));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Method {
    /// Each node travels to the mean of its neighbours, by swaps with adjacent cells.
    Midpoint,
    /// Adjacent cells are swapped wherever that lowers the cost.
    Local,
    /// Hubs above the threshold are split by region into relays.
    Decompose,
    /// Links are integer springs, and a contested cell goes to the greater force.
    NBody,
    /// The graph is coarsened, laid out small, and unfolded level by level.
    Multilevel,
    /// Swaps over any distance, with uphill ones accepted less and less.
    Anneal,
    /// New nodes are put beside their neighbours, and what changed is reworked.
    Settle,
}

impl Method {
    /// Every method.
    pub const ALL: &[Self] = &[
        Self::Midpoint,
        Self::Local,
        Self::Decompose,
        Self::NBody,
        Self::Multilevel,
        Self::Anneal,
        Self::Settle,
    ];

    /// The best schedule there is for a layout that starts from nothing.
    pub const SCHEDULE: &[Self] = &[Self::Multilevel, Self::Decompose, Self::Anneal, Self::Local];

    /// The name by which it is selected and reported.
    pub fn name(self) -> &'static str {
        match self {
            Self::Midpoint => "midpoint",
            Self::Local => "local",
            Self::Decompose => "decompose",
            Self::NBody => "nbody",
            Self::Multilevel => "multilevel",
            Self::Anneal => "anneal",
            Self::Settle => "settle",
        }
    }
}

impl FromStr for Method {
    type Err = SpatialError;

    fn from_str(text: &str) -> Result<Self, SpatialError> {
        let known = Self::ALL.iter().find(|method| method.name().eq_ignore_ascii_case(text.trim()));
        known.copied().ok_or_else(|| SpatialError::Method(text.to_owned()))
    }
}

impl fmt::Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

impl Serialize for Method {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.name())
    }
}

/// The papers' rule for stopping: a look every ten steps, which must find an improvement of 1%.
/// Their methods can also go uphill, so this keeps the best cells that it has seen.
struct Plateau {
    steps: u32,
    last_look: f64,
    best: (f64, Vec<Point>),
}

impl Plateau {
    fn new(cost: f64, occupancy: &Occupancy) -> Self {
        Self { steps: 0, last_look: f64::INFINITY, best: (cost, occupancy.points.clone()) }
    }

    /// Takes note of a step, and tells whether it should be the last.
    fn reached(&mut self, cost: f64, occupancy: &Occupancy) -> bool {
        if cost < self.best.0 {
            self.best.0 = cost;
            self.best.1.clone_from(&occupancy.points);
        }
        self.steps += 1;
        self.steps.is_multiple_of(10)
            && self.best.0 >= 0.99 * std::mem::replace(&mut self.last_look, self.best.0)
    }

    fn restore_best(self, occupancy: &mut Occupancy) {
        *occupancy = Occupancy::new(occupancy.grid, self.best.1);
    }
}
