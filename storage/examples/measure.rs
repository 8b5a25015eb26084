//! Times the store by itself, on the given documents, and prints Markdown tables.
//!
//! ```sh
//! cargo run --release -p hopgrid-storage --example measure -- FILE...
//! ```

use std::error::Error;
use std::hint::black_box;
use std::time::Instant;

use hopgrid_storage::input::Source;
use hopgrid_storage::{
    Direction, GraphScope, LoadOptions, Snapshot, StorageError, Store, StoreOptions, TermId,
};
use oxrdf::{GraphName, NamedNode, NamedOrBlankNode, Quad};

type Result<T> = std::result::Result<T, Box<dyn Error>>;

const CHANGES: usize = 100_000;

fn main() -> Result<()> {
    let folder = tempfile::tempdir()?;
    let mut options = StoreOptions::default();
    options.maintenance = false;
    let store = Store::open(folder.path(), options.clone())?;
    let sources = std::env::args_os().skip(1).map(Source::path);
    let (load, report) = timed(|| store.load(sources, &LoadOptions::default()));
    let quads = report?.added;
    drop(store);
    let (open, store) = timed(|| Store::open(folder.path(), options));
    let store = store?;
    let megabytes = store.stats().disk_bytes as f64 / 1e6;

    let (changing, changed) = timed(|| change(&store));
    changed?;
    let with_delta = store.snapshot();
    let (compaction, compacted) = timed(|| store.compact());
    compacted?;
    println!("| {quads} quads | |\n| --- | ---: |");
    println!("| load | {load:.2} s |\n| disk | {megabytes:.1} MB |\n| open | {open:.3} s |");
    println!("| {CHANGES} changes in one commit | {changing:.2} s |");
    println!("| compaction | {compaction:.2} s |");
    for writers in [1, 16] {
        println!(
            "| one-triple commits, {writers} writing | {:.0} /s |",
            commit_rate(&store, writers)?
        );
    }
    store.compact()?;

    println!("\n| read, ns | compacted | {CHANGES} changes in the delta |\n| --- | ---: | ---: |");
    for ((name, compacted), (_, delta)) in
        reads(&store.snapshot()).into_iter().zip(reads(&with_delta))
    {
        println!("| {name} | {compacted:.1} | {delta:.1} |");
    }
    Ok(())
}

fn timed<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let value = work();
    (start.elapsed().as_secs_f64(), value)
}

fn triples(snapshot: &Snapshot) -> Vec<[TermId; 4]> {
    snapshot.quads([None; 3], GraphScope::Default).collect()
}

/// Moves triples, drawn evenly from the default graph, to the subjects of others.
fn change(store: &Store) -> Result<()> {
    let (snapshot, mut random) = (store.snapshot(), fastrand::Rng::with_seed(1));
    let all = triples(&snapshot);
    let term = |id| snapshot.view(id).to_term();
    let mut moves = Vec::new();
    for _ in 0..CHANGES / 2 {
        let mut draw = || random.choice(&all).ok_or("the default graph is empty");
        let (&[subject, predicate, object, _], other) = (draw()?, draw()?[0]);
        let quad = |subject| -> Result<_> {
            let subject = NamedOrBlankNode::try_from(term(subject))?;
            let predicate = NamedNode::try_from(term(predicate))?;
            Ok(Quad::new(subject, predicate, term(object), GraphName::DefaultGraph))
        };
        moves.push((quad(subject)?, quad(other)?));
    }
    store.write(|transaction| {
        moves.iter().try_for_each(|(from, to)| {
            transaction.remove(from.as_ref()).and(transaction.insert(to.as_ref())).map(drop)
        })
    })?;
    Ok(())
}

fn commit_rate(store: &Store, writers: usize) -> Result<f64> {
    let (start, before) = (Instant::now(), store.stats().commits);
    let write = |writer| -> std::result::Result<(), StorageError> {
        let iri = |count| NamedNode::new_unchecked(format!("urn:{writers}:{writer}:{count}"));
        for count in (1..).take_while(|_| start.elapsed().as_secs() < 1) {
            let quad = Quad::new(iri(count), iri(0), iri(count / 2), GraphName::DefaultGraph);
            store.write(|transaction| transaction.insert(quad.as_ref()))?;
        }
        Ok(())
    };
    std::thread::scope(|scope| {
        let threads = Vec::from_iter((0..writers).map(|writer| scope.spawn(move || write(writer))));
        threads.into_iter().try_for_each(|thread| -> Result<()> {
            Ok(thread.join().map_err(|_| "a writer panicked")??)
        })
    })?;
    Ok((store.stats().commits - before) as f64 / start.elapsed().as_secs_f64())
}

/// The best of three passes over the default graph in the order of a scan, as a join makes them.
fn reads(snapshot: &Snapshot) -> [(&'static str, f64); 5] {
    let all = triples(snapshot);
    let each = |count: usize, pass: &mut dyn FnMut()| {
        (0..3).map(|_| timed(&mut *pass).0).fold(f64::MAX, f64::min) * 1e9 / count as f64
    };
    let mut starts = all.clone();
    starts.dedup_by_key(|triple| [triple[0], triple[1]]);
    let (mut keys, mut values) = (Vec::new(), Vec::new());
    let scan = each(all.len(), &mut || {
        for scan in snapshot.predicates().into_iter().map(|p| snapshot.scan(p, Direction::Out)) {
            for start in (0..scan.len()).step_by(2048) {
                scan.read(start..start + 2048, &mut keys, &mut values);
                black_box((keys.drain(..), values.drain(..)));
            }
        }
    });
    let neighbours = each(starts.len(), &mut || {
        for &[subject, predicate, ..] in &starts {
            snapshot.neighbours(subject, predicate, Direction::Out, &mut values);
            black_box(&mut values).clear();
        }
    });
    let has_edge = each(all.len(), &mut || {
        black_box(
            all.iter().filter(|triple| snapshot.has_edge(triple[0], triple[1], triple[2])).count(),
        );
    });
    let view = each(all.len(), &mut || {
        all.iter().for_each(|triple| _ = black_box(snapshot.view(triple[2])));
    });
    let terms =
        Vec::from_iter(all.iter().step_by(8).map(|triple| snapshot.view(triple[0]).to_term()));
    let id = each(terms.len(), &mut || {
        terms.iter().for_each(|term| _ = black_box(snapshot.id(term.as_ref())));
    });
    [
        ("a pair in a scan", scan),
        ("a node's neighbours by one predicate", neighbours),
        ("whether a triple is there", has_edge),
        ("a term by its id", view),
        ("an id by its term", id),
    ]
}
