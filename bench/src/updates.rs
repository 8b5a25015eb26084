//! A converged store gets 10% more triples in small updates, and is compared with one that is
//! optimized afresh. The time is the optimizer's own, on one core.

use std::time::Duration;

use hopgrid_spatial::Dimensions;
use hopgrid_storage::input::{Format, Source};
use hopgrid_storage::{GraphScope, LayoutOptions, StorageError, TermId};
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad, Triple};

use crate::fixture::{Data, Scratch};
use crate::table::{change, heading, verdict};

const TRIPLES_PER_UPDATE: usize = 100;
const PAUSE: Duration = Duration::from_millis(25);

pub(crate) fn run(data: &Data) -> anyhow::Result<()> {
    heading(
        "10% more triples, 100 to an update, in 3D (goals: ratio within 10%, a third of the time)",
        "graph | the new triples | ratio | afresh | difference | CPU seconds | afresh | share | verdict",
    );
    for graph in ["gnutella25", "dbpedia"] {
        let mut triples = triples(data, graph)?;
        measure(graph, "of the last subjects", &triples)?;
        fastrand::Rng::with_seed(0).shuffle(&mut triples);
        measure(graph, "drawn at random", &triples)?;
    }
    Ok(())
}

/// In the order in which their subjects first appear.
fn triples(data: &Data, graph: &str) -> anyhow::Result<Vec<Triple>> {
    let snapshot = data.load(&[graph], None)?.store.snapshot();
    let mut quads: Vec<_> = snapshot.quads([None; 3], GraphScope::Default).collect();
    quads.sort_unstable();
    let term = |id: TermId| snapshot.view(id).to_term();
    let triple = |[s, p, o, _]: [TermId; 4]| {
        Ok(Triple::new(
            NamedOrBlankNode::try_from(term(s))?,
            NamedNode::try_from(term(p))?,
            term(o),
        ))
    };
    quads.into_iter().map(triple).collect()
}

fn measure(graph: &str, which: &str, triples: &[Triple]) -> anyhow::Result<()> {
    let (first, rest) = triples.split_at(triples.len() * 10 / 11);
    let text: String = first.iter().map(|triple| format!("{triple} .\n")).collect();
    let source = Source::reader(graph, text.as_bytes()).with_format(Format::NTriples);
    let mut options = LayoutOptions::default();
    options.cpu = 1.0;
    let scratch = Scratch::load(vec![source], Some(options))?;
    let cpu = || scratch.store.optimizer().stats().cpu_time.as_secs_f64();
    scratch.scatter(Dimensions::Three);
    scratch.converge();

    let before = cpu();
    for update in rest.chunks(TRIPLES_PER_UPDATE) {
        let quads: Vec<Quad> =
            update.iter().map(|t| t.clone().in_graph(GraphName::DefaultGraph)).collect();
        scratch.store.write(|transaction| -> Result<(), StorageError> {
            quads.iter().try_for_each(|quad| transaction.insert(quad.as_ref()).map(drop))
        })?;
        std::thread::sleep(PAUSE);
    }
    scratch.converge();
    let (ratio, between) = (scratch.ratio(), cpu());
    scratch.scatter(Dimensions::Three);
    scratch.converge();

    let (fresh, time, fresh_time) = (scratch.ratio(), between - before, cpu() - between);
    let (difference, share) = (change(fresh, ratio), time / fresh_time);
    let met = verdict(ratio <= 1.1 * fresh && share < 1.0 / 3.0);
    println!(
        "| {graph} | {which} | {ratio:.4} | {fresh:.4} | {difference} | {time:.1} | {fresh_time:.1} | {share:.2} | {met} |"
    );
    Ok(())
}
