//! What the fuzzers in `fuzz/` run. Each function takes any bytes, and must not panic.

use std::fs;
use std::hint::black_box;
use std::ops::ControlFlow;
use std::path::{Path, PathBuf};
use std::sync::{Arc, LazyLock};

use hopgrid_spatial::{Layout, Method, NodeId, Settings, Step, optimize};
use oxrdf::{GraphNameRef, NamedNodeRef, QuadRef};
use tempfile::TempDir;

use crate::build::Builder;
use crate::catalog::Catalog;
use crate::generation::{Generation, audit, file, layout_pages};
use crate::input::Source;
use crate::log::{Head, Record};
use crate::store::open_layers;
use crate::{
    Direction, GraphSet, LiteralKind, LiteralRange, LoadOptions, Snapshot, StorageError, Store,
    StoreOptions, TermId, format1, transaction,
};

/// Each file's path within a generation's folder, and its bytes.
type Files = Vec<(PathBuf, Vec<u8>)>;

/// A small store with every kind of term, group, set and table, in a generation and in a run.
struct Sample {
    snapshot: Snapshot,
    catalog: Catalog,
    files: Files,
}

static SAMPLE: LazyLock<Sample> = LazyLock::new(|| {
    let mut text = String::from(
        "<urn:g> { <urn:0> <urn:p> 'a'@en, 'é', 1, 2.5, [], <urn:1> } <urn:h> { <urn:1> <urn:0> <urn:g> }",
    );
    for i in 0..140 {
        text += &format!("<urn:{}> <urn:p> <urn:{}>, '{}' .", i / 12, i % 12, i % 3);
        text += &format!("<urn:g{}> {{ <urn:{i}> <urn:q> <urn:0> }}", i % 4);
    }
    let folder = TempDir::new().expect("a temporary folder");
    let options = StoreOptions { maintenance: false, ..StoreOptions::default() };
    let store = Store::open(folder.path(), options).expect("a new store");
    let later = "<urn:h> { <urn:0> <urn:p> <urn:1>, 7, 'b' } <urn:i> { <urn:new> <urn:q> 3e0 }";
    for text in [&text, later] {
        let source = Source::reader("sample.trig", text.as_bytes());
        store.load([source], &LoadOptions::default()).expect("valid TriG");
    }
    let [node, p, graph] = ["urn:0", "urn:p", "urn:g1"].map(NamedNodeRef::new_unchecked);
    let removed = store.write(|transaction| {
        transaction.remove(QuadRef::new(node, p, node, GraphNameRef::DefaultGraph))?;
        transaction.drop_graph(graph.into(), |_| Ok::<_, StorageError>(()))
    });
    removed.and_then(|_| store.flush()).expect("room for a run");
    let snapshot = store.snapshot();
    let files = snapshot.layers().flat_map(|layer| &layer.files).map(|file| {
        let path = file.path().strip_prefix(&snapshot.0.generation.folder).expect("a layer's file");
        (path.to_owned(), file.bytes().to_vec())
    });
    let catalog = Catalog::read(folder.path()).ok().flatten().expect("a catalog");
    Sample { files: files.collect(), catalog, snapshot }
});

/// Writes files after changing them. Each four bytes of `patches` are a file, a position in it, and
/// the byte to put there. `forge` then gives a file the right checksums again.
fn patched(mut files: Files, patches: &[u8], forge: fn(&mut [u8])) -> TempDir {
    let count = files.len();
    for &[file, low, high, byte] in patches.as_chunks().0 {
        let file = &mut files[usize::from(file) % count].1;
        let at = usize::from(u16::from_le_bytes([low, high])) % file.len();
        file[at] = byte;
    }
    let folder = TempDir::new().expect("a temporary folder");
    for (name, mut bytes) in files {
        forge(&mut bytes);
        let path = folder.path().join(name);
        fs::create_dir_all(path.parent().expect("a folder")).expect("room for a folder");
        fs::write(path, bytes).expect("room for a small file");
    }
    folder
}

fn faults(snapshot: &Snapshot) -> Vec<StorageError> {
    let (seed, is_literal) =
        (snapshot.0.generation.stamp, |id| snapshot.is_literal(TermId::new(id)));
    snapshot.layers().flat_map(|layer| audit::faults(layer, seed, &is_literal)).collect()
}

/// Changes the files of a generation and a run, gives them the right checksums again, and reads
/// everything.
pub fn generation(input: &[u8]) {
    let folder = patched(SAMPLE.files.clone(), input, file::forge_checksums);
    if let Ok(snapshot) = open_layers(folder.path(), &SAMPLE.catalog) {
        black_box(faults(&snapshot));
        read_everything(&snapshot);
    }
}

/// Does the same to the generation of format 1 in the folder `old`, and migrates it.
pub fn migration(old: &Path, input: &[u8]) {
    let read = |name| (PathBuf::from(name), fs::read(old.join(name)).expect("a file of format 1"));
    let files = format1::FILES.map(read);
    let stamp = crate::bits::word(&files[0].1, files[0].1.len() - 24);
    let (folder, new) = (patched(files.into(), input, format1::forge_checksums), TempDir::new());
    let new = new.expect("a temporary folder");
    if format1::convert(folder.path(), new.path(), stamp, &Builder::default()).is_ok() {
        let layers = open_layers(new.path(), &Catalog::new(1, stamp, Head::default()));
        black_box(faults(&layers.expect("a generation that was just written")));
    }
}

/// The head and the file of pages of a layout of the sample that has relays, and that file's stamp.
static LAYOUT: LazyLock<(Files, u64)> = LazyLock::new(|| {
    let (laid_out, mut settings) = (SAMPLE.snapshot.layout_graph(), Settings::default());
    (settings.threshold, settings.effort) = (8, 0.01);
    let (start, go_on) =
        (Arc::new(laid_out.layout().clone()), |_: &mut Step| ControlFlow::Continue(()));
    let layout = optimize(laid_out.graph(), &start, Method::SCHEDULE, &settings, go_on).layout;
    let folder = TempDir::new().expect("a temporary folder");
    let stamp = layout_pages::write(folder.path(), &layout).expect("room for the pages");
    let pages = fs::read(layout_pages::path(folder.path(), stamp)).expect("the pages");
    let source = layout_pages::open(&generation_in(folder.path()), stamp).expect("sound pages");
    let mut head = Vec::new();
    layout.backed_by(&source).write_head(&mut head).expect("a vector takes all bytes");
    (vec![("head".into(), head), (layout_pages::path(Path::new(""), stamp), pages)], stamp)
});

/// The sample's generation, written into a folder.
fn generation_in(folder: &Path) -> Generation {
    for (name, bytes) in &SAMPLE.files[..4] {
        fs::write(folder.join(name), bytes).expect("room for a small file");
    }
    Generation::open(folder, 1, SAMPLE.catalog.stamp).expect("a sound generation")
}

/// Changes a stored layout, and reads it as queries and commits do.
pub fn layout(input: &[u8]) {
    let forge = |bytes: &mut [u8]| {
        if bytes.ends_with(b"HOPGRID2") {
            file::forge_checksums(bytes);
        }
    };
    let folder = patched(LAYOUT.0.clone(), input, forge);
    let head = fs::read(folder.path().join("head")).expect("the head").into();
    let Ok(pages) = layout_pages::open(&generation_in(folder.path()), LAYOUT.1) else { return };
    let Ok(layout) = Layout::from_head(&head, Some(&pages)) else { return };
    let nodes = Vec::from_iter((0..200).map(NodeId));
    for (from, to) in
        nodes.chunks(50).flat_map(|from| (1..5).map(move |to| (from, [NodeId(to); 50])))
    {
        black_box(
            layout.measure(from, &to, |relay| _ = black_box(layout.relays()[relay.0 as usize])),
        );
        from.iter().for_each(|&node| _ = black_box(layout.link_length(node, to[0])));
    }
    black_box((layout.summary(), layout.due(), layout.spare_cell(0), layout.spare_cell(2000)));
}

/// Reads the input as the parts of an upload that another node has shipped. Each part is a byte for
/// its length and then its bytes, and is given the right checksum.
#[cfg(feature = "cluster")]
pub fn upload(mut input: &[u8]) {
    let mut stream = b"HOPGRIDU".to_vec();
    while let Some(part) =
        input.split_off_first().and_then(|&length| input.split_off(..usize::from(length)))
    {
        stream.extend(
            [&(part.len() as u64).to_le_bytes(), part, &crc32fast::hash(part).to_le_bytes()]
                .concat(),
        );
    }
    let folder = std::env::temp_dir();
    black_box(
        crate::store::Load::read(&stream[..], Path::new("upload"), &folder, &Default::default())
            .is_ok(),
    );
}

/// Replays the input as a log record. What is accepted must leave the counts right.
pub fn record(input: &[u8]) {
    let record = Record { head: Head::default(), operations: input.into() };
    if let Ok(snapshot) =
        transaction::replay(SAMPLE.snapshot.clone(), &[record], None, |_| StorageError::Closed)
    {
        assert_eq!(read_everything(&snapshot), snapshot.len());
    }
}

/// Returns how many quads it saw.
fn read_everything(snapshot: &Snapshot) -> u64 {
    // Forged counts may promise more rows than it is worth reading.
    const MOST: usize = 10_000;
    let (named, ids) = (snapshot.graphs(), (0..snapshot.id_limit().min(400) + 1).map(TermId::new));
    let several = GraphSet::Several(named.iter().copied().take(2).collect());
    let one = GraphSet::One(named.last().copied().unwrap_or_default());
    for graphs in [GraphSet::All, GraphSet::Named, GraphSet::DEFAULT, one, several] {
        let view = snapshot.within(&graphs);
        let predicates = Vec::from_iter(view.predicates().into_iter().take(3));
        for direction in [Direction::Out, Direction::In] {
            for &predicate in &predicates {
                let (scan, mut columns) =
                    (view.scan(predicate, direction), <[Vec<_>; 3]>::default());
                let [keys, values, names] = &mut columns;
                scan.read_keys(2..9, keys, values);
                scan.read(1..300, keys, values);
                scan.read_quads(0..300, keys, values, names);
                black_box((
                    scan.key_bounds(1..99),
                    scan.known_rank(5),
                    view.estimate_predicate(predicate),
                ));
            }
            for id in ids.clone().filter(|id| id.get() < 16 || id.get() % 16 == 0) {
                view.edges(id, direction, &mut Vec::new(), &mut Vec::new());
                view.quads_from(id, None, direction, &mut Vec::new());
                for &predicate in &predicates {
                    black_box((
                        view.degree(id, predicate, direction),
                        view.has_edge(id, predicate, id),
                    ));
                }
                black_box((
                    view.quads([Some(id), None, Some(id)]).count(),
                    view.estimate([None, None, Some(id)]),
                ));
            }
        }
    }
    for id in ids {
        black_box((
            snapshot.id(snapshot.view(id).to_term().as_ref()),
            snapshot.is_node(id),
            snapshot.graph_len(id),
        ));
    }
    for range in [LiteralRange::Prefix("a"), LiteralRange::Keys(LiteralKind::Number, 2.0..=7.0)] {
        black_box((snapshot.literals(&range), snapshot.literals_in_runs(&range, MOST)));
    }
    snapshot.within(&GraphSet::All).quads([None; 3]).take(MOST).count() as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::record::{Encoder, Operation};

    fn patches(random: &mut fastrand::Rng) -> Vec<u8> {
        let mut input = vec![0; 4 * random.usize(1..12)];
        random.fill(&mut input);
        input.chunks_mut(8).for_each(|patches| patches[3] = 0xff);
        input
    }

    #[test]
    fn forged_layers_are_read_without_a_panic() {
        let mut random = fastrand::Rng::with_seed(5);
        (0..500).for_each(|_| generation(&patches(&mut random)));
    }

    #[test]
    fn forged_layouts_are_read_without_a_panic() {
        let mut random = fastrand::Rng::with_seed(7);
        (0..500).for_each(|_| layout(&patches(&mut random)));
    }

    #[test]
    fn the_audit_notices_each_file_that_is_wrong_despite_its_checksums() {
        assert!(faults(&SAMPLE.snapshot).is_empty());
        assert_eq!(SAMPLE.files.len(), 11);
        for (number, (name, bytes)) in (0..).zip(&SAMPLE.files) {
            // Among a file's first bytes there is data, or the header of a table.
            let is_noticed = (0..24).any(|at| {
                let patch = [number, at, 0, bytes[usize::from(at)] ^ 1];
                let folder = patched(SAMPLE.files.clone(), &patch, file::forge_checksums);
                let found = open_layers(folder.path(), &SAMPLE.catalog).map(|layers| faults(&layers));
                let is_this = |fault: &StorageError| {
                    matches!(fault, StorageError::Damaged { path, .. } if *path == folder.path().join(name))
                };
                found.is_ok_and(|found| found.iter().any(is_this))
            });
            assert!(is_noticed, "{}", name.display());
        }
    }

    #[test]
    fn changed_records_are_refused_or_leave_the_counts_right() {
        let (snapshot, mut encoder) = (&SAMPLE.snapshot, Encoder::default());
        for quad in snapshot.within(&GraphSet::Named).quads([None; 3]).take(12) {
            let [s, p, o, graph] = quad.map(|id| snapshot.key(id.get()));
            encoder.push(Operation::Insert([s, p, o], None));
            encoder.push(Operation::Remove([s, p, o], Some(graph)));
        }
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..300 {
            let mut input = encoder.bytes.clone();
            input[random.usize(..encoder.bytes.len())] = random.u8(..8);
            record(&input);
        }
    }
}
