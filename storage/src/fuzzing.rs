//! What the fuzzers in `fuzz/` run. Each function takes any bytes, and must not panic.

use std::fs;
use std::hint::black_box;
use std::sync::LazyLock;

use tempfile::TempDir;

use crate::catalog::Catalog;
use crate::generation::{FILES, Generation, audit, file};
use crate::input::Source;
use crate::log::{Head, Record};
use crate::{
    Direction, GraphScope, LoadOptions, Snapshot, Store, StoreOptions, TermId, transaction,
};

/// A small generation with every kind of term, group and table, and its stamp.
static SAMPLE: LazyLock<(Snapshot, u64)> = LazyLock::new(|| {
    let mut text = String::from(
        "<urn:g> { <urn:0> <urn:p> 'a'@en, 'é', 1, [] } <urn:h> { <urn:1> <urn:0> <urn:g> }",
    );
    for i in 0..140 {
        text += &format!("<urn:{}> <urn:p> <urn:{}>, '{}' .", i / 12, i % 12, i % 3);
    }
    let folder = TempDir::new().expect("a temporary folder");
    let options = StoreOptions { maintenance: false, ..StoreOptions::default() };
    let store = Store::open(folder.path(), options).expect("a new store");
    let source = Source::reader("sample.trig", text.as_bytes());
    store.load([source], &LoadOptions::default()).expect("valid TriG");
    (store.snapshot(), Catalog::read(folder.path()).ok().flatten().expect("a catalog").stamp)
});

/// Changes a generation's files, gives them the right checksums again, and reads everything.
/// Each four bytes of input are a file, a position in it, and the byte to put there.
pub fn generation(input: &[u8]) {
    let (sample, stamp) = &*SAMPLE;
    let mut files = sample.0.generation.files.each_ref().map(|file| file.bytes().to_vec());
    for &[file, low, high, byte] in input.as_chunks().0 {
        let file = &mut files[usize::from(file) % FILES.len()];
        let at = usize::from(u16::from_le_bytes([low, high])) % file.len();
        file[at] = byte;
    }
    let folder = TempDir::new().expect("a temporary folder");
    for (name, mut bytes) in FILES.into_iter().zip(files) {
        file::forge_checksums(&mut bytes);
        fs::write(folder.path().join(name), bytes).expect("room for a small file");
    }
    if let Ok(generation) = Generation::open(folder.path(), 1, *stamp) {
        black_box(audit::faults(&generation));
        read_everything(&Snapshot::of(generation, Head::default()));
    }
}

/// Replays the input as a log record. What is accepted must leave the counts right.
pub fn record(input: &[u8]) {
    let record = Record { head: Head::default(), operations: input.into() };
    if let Ok(snapshot) = transaction::replay(SAMPLE.0.clone(), &[record]) {
        assert_eq!(read_everything(&snapshot), snapshot.len());
    }
}

/// Returns how many quads it saw.
fn read_everything(snapshot: &Snapshot) -> u64 {
    let predicates = snapshot.predicates();
    for id in (0..snapshot.id_limit() + 1).map(TermId::new) {
        black_box((snapshot.id(snapshot.view(id).to_term().as_ref()), snapshot.is_node(id)));
        for direction in [Direction::Out, Direction::In] {
            snapshot.edges(id, direction, &mut Vec::new(), &mut Vec::new());
            for &predicate in predicates.iter().take(3) {
                snapshot.neighbours(id, predicate, direction, &mut Vec::new());
                let scan = snapshot.scan(predicate, direction);
                scan.read(scan.positions(id.get()..id.get() + 1), &mut Vec::new(), &mut Vec::new());
                black_box(snapshot.has_edge(id, predicate, id));
            }
        }
        for scope in [GraphScope::Default, GraphScope::Named(id), GraphScope::AnyNamed] {
            black_box(snapshot.quads([Some(id), None, Some(id)], scope).count());
            black_box(snapshot.estimate_quads([None, None, Some(id)], scope));
        }
    }
    black_box((snapshot.strings_with_prefix("a"), snapshot.graphs()));
    let scopes = [GraphScope::Default, GraphScope::AnyNamed];
    scopes.into_iter().flat_map(|scope| snapshot.quads([None; 3], scope)).count() as u64
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::log::record::{Encoder, Operation};

    #[test]
    fn forged_generations_are_read_without_a_panic() {
        let mut random = fastrand::Rng::with_seed(5);
        for _ in 0..500 {
            let mut input = vec![0; 4 * random.usize(1..12)];
            random.fill(&mut input);
            input.chunks_mut(8).for_each(|patches| patches[3] = 0xff);
            generation(&input);
        }
    }

    #[test]
    fn the_audit_notices_files_that_disagree_despite_their_checksums() {
        let (sample, stamp) = &*SAMPLE;
        assert_eq!(audit::faults(&sample.0.generation), []);
        for (changed, at) in FILES.into_iter().zip([3, 12, 14, 22]) {
            let folder = TempDir::new().unwrap();
            for (name, file) in FILES.into_iter().zip(&sample.0.generation.files) {
                let mut bytes = file.bytes().to_vec();
                bytes[at] ^= u8::from(name == changed);
                file::forge_checksums(&mut bytes);
                fs::write(folder.path().join(name), bytes).unwrap();
            }
            let faults = audit::faults(&Generation::open(folder.path(), 1, *stamp).unwrap());
            assert_eq!(Vec::from_iter(faults.iter().map(|fault| fault.0)), [changed]);
        }
    }

    #[test]
    fn changed_records_are_refused_or_leave_the_counts_right() {
        let (snapshot, mut encoder) = (&SAMPLE.0, Encoder::default());
        for quad in snapshot.quads([None; 3], GraphScope::AnyNamed) {
            let [s, p, o, graph] = quad.map(|id| snapshot.key(id.get()));
            encoder.push(Operation::Insert([s, p, o], None));
            encoder.push(Operation::Remove([s, p, o], Some(graph)));
        }
        let mut random = fastrand::Rng::with_seed(6);
        for _ in 0..500 {
            let mut input = encoder.bytes.clone();
            input[random.usize(..encoder.bytes.len())] = random.u8(..8);
            record(&input);
        }
    }
}
