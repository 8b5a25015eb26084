//! From blocks to pipelines.
//!
//! Agents walk wherever they can: a pattern is matched with the rows that are already at hand, and a
//! hash join is used only where that would change the answer or repeat work. Every function here
//! takes the slots that are `needed` after it, so that no step carries a column that nothing reads.
//!
//! | module | job |
//! | --- | --- |
//! | `builder` | the pipeline so far, and what is known of its rows |
//! | `block`, `order` | the items and filters of one block, and the search for their order |
//! | `component` | the parts of a block that only a filter joins, or nothing does |
//! | `estimate`, `sample` | how many rows an item gives, by statistics and by sampling |
//! | `restriction`, `pushdown` | filters that narrow a scan |
//! | `index` | counts that need no scan |
//! | `counting`, `uniform` | patterns whose matches need not be listed, and filters that need not see each |
//! | `extremes`, `nearest` | blocks of which only the greatest or least values, or the nearest geometries, are wanted |
//! | `triple`, `path`, `relation`, `nesting`, `expression`, `select`, `group` | the operators for each kind of item |
//! | `label` | the descriptions of steps in reports |

mod block;
mod builder;
mod component;
mod counting;
mod estimate;
mod expression;
mod extremes;
mod group;
mod index;
mod label;
#[cfg(feature = "geo")]
mod nearest;
mod nesting;
mod order;
mod path;
mod pushdown;
mod relation;
mod restriction;
mod sample;
mod select;
mod triple;
mod uniform;

use hopgrid_storage::GraphSet;

use self::builder::{Duplicates, PipelineBuilder};
use crate::QueryError;
use crate::control::Reservation;
use crate::exec::Pipeline;
use crate::expr::Environment;
use crate::operators::Describe;
use crate::pattern::Block;
use crate::slots::{Slot, Slots};

/// What is wanted of a pattern's solutions.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Goal {
    /// These columns.
    Rows,
    /// Whether there is one.
    Existence,
    /// The default graph's triples about the nodes in these columns.
    Description,
}

pub(crate) struct Plan {
    pub(crate) pipeline: Pipeline,
    /// The result's columns. `None` is never bound.
    pub(crate) columns: Vec<Option<Slot>>,
    pub(crate) width: usize,
    _memory: Reservation,
}

pub(crate) fn plan(
    env: &Environment<'_>,
    names: Vec<String>,
    (block, default_graph): (&Block, &GraphSet),
    mut columns: Vec<Slot>,
    goal: Goal,
) -> Result<Plan, QueryError> {
    let memory = env.control.reserve();
    let mut planner = Planner {
        env,
        names,
        memory,
        graph_slots: Slots::default(),
        join_keys: Slots::default(),
        is_remote: false,
        is_trying: false,
    };
    let mut builder = PipelineBuilder::seeded();
    if goal == Goal::Existence {
        (builder.limit, builder.duplicates) = (Some(1), Duplicates::ignored_in(block));
    }
    planner.block(&mut builder, block, &columns.iter().copied().collect())?;
    if goal == Goal::Description {
        let spo = [(); 3].map(|()| planner.hidden_slot());
        let describe = Describe {
            described: columns
                .iter()
                .copied()
                .filter(|&slot| builder.live.contains(slot))
                .collect(),
            spo,
            graph: default_graph.clone(),
        };
        let triples = Slots::from_iter(spo);
        builder.bind(&triples, true);
        builder.is_sequential = true;
        builder.push(describe, String::new(), 16.0, &triples);
        columns = spo.into();
    }
    env.control.admit(if planner.is_remote { f64::INFINITY } else { builder.work })?;
    env.control.admit_rows(builder.rows)?;
    let columns =
        columns.into_iter().map(|slot| builder.live.contains(slot).then_some(slot)).collect();
    Ok(Plan {
        pipeline: builder.finish(),
        columns,
        width: planner.names.len(),
        _memory: planner.memory,
    })
}

struct Planner<'a> {
    env: &'a Environment<'a>,
    /// What reports call each slot; empty for those that no query names.
    names: Vec<String>,
    /// The hidden slots that hold the graph inside a GRAPH pattern.
    graph_slots: Slots,
    /// The hidden slots that hold hashes, which reports leave out.
    join_keys: Slots,
    /// Whether the plan waits for another host.
    is_remote: bool,
    /// Whether a second plan for some block is being made.
    is_trying: bool,
    memory: Reservation,
}

impl Planner<'_> {
    fn hidden_slot(&mut self) -> Slot {
        self.names.push(String::new());
        self.names.len() - 1
    }
}
