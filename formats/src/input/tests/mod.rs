//! Tests of reading, by subject.

mod agreement;
mod archives;
mod bases;
mod contexts;
mod edges;
mod errors;
mod foreign;
mod index_maps;
mod languages;
mod limits;
mod no_statements;
mod saving;

use std::collections::HashMap;

use oxrdf::{GraphNameRef, QuadRef, TermRef};

use super::{InputError, ReadOptions, ReadReport, Source, read};

/// Writes statements down without `http://example.org/`, numbering blank nodes as they appear.
#[derive(Default)]
struct Listing {
    lines: Vec<String>,
    blanks: HashMap<String, usize>,
}

impl Listing {
    fn add(&mut self, quad: QuadRef<'_>) {
        let graph = match quad.graph_name {
            GraphNameRef::NamedNode(iri) => Some(iri.into()),
            GraphNameRef::BlankNode(blank) => Some(blank.into()),
            GraphNameRef::DefaultGraph => None,
        };
        let terms =
            [quad.subject.into(), quad.predicate.into(), quad.object].into_iter().chain(graph);
        let words = terms.map(|term| match term {
            TermRef::BlankNode(blank) => {
                let next = self.blanks.len();
                format!("_:{}", self.blanks.entry(blank.as_str().to_owned()).or_insert(next))
            }
            _ => term.to_string().replace("http://example.org/", ""),
        });
        let line = words.collect::<Vec<_>>().join(" ");
        self.lines.push(line);
    }
}

/// Reads, and checks what every chunk promises.
fn read_all<'a>(
    sources: impl IntoIterator<Item = Source<'a>>,
    options: &ReadOptions,
) -> Result<(Vec<String>, ReadReport), InputError> {
    let mut listing = Listing::default();
    let report = read(sources, options, &mut |chunk| {
        let mut seen = 0;
        for &index in chunk.quads().as_flattened().iter().filter(|&&index| index != u32::MAX) {
            assert!(index <= seen, "terms stand in the order of their first use");
            seen = seen.max(index + 1);
        }
        assert_eq!(seen, chunk.term_count(), "every term is used");
        chunk.iter().for_each(|quad| listing.add(quad));
        Ok::<(), InputError>(())
    })?;
    assert_eq!(report.statements, listing.lines.len() as u64);
    Ok((listing.lines, report))
}

fn source<'a>(name: &str, text: &'a (impl AsRef<[u8]> + ?Sized)) -> Source<'a> {
    Source::reader(name, text.as_ref())
}

#[track_caller]
fn statements(name: &str, text: impl AsRef<[u8]>) -> Vec<String> {
    read_all([source(name, &text)], &ReadOptions::default())
        .unwrap_or_else(|e| panic!("{e}\nin {}", text.as_ref().escape_ascii()))
        .0
}

#[track_caller]
fn refusal(name: &str, text: impl AsRef<[u8]>) -> String {
    read_all([source(name, &text)], &ReadOptions::default()).unwrap_err().to_string()
}

/// The statements that a lenient read keeps, and the lines of those that it skips.
#[track_caller]
fn leniently(name: &str, text: impl AsRef<[u8]>) -> (Vec<String>, Vec<u64>) {
    let options = ReadOptions { lenient: true, ..ReadOptions::default() };
    let (kept, report) = read_all([source(name, &text)], &options).unwrap();
    assert_eq!(report.skipped, report.skipped_statements.len() as u64);
    (kept, report.skipped_statements.iter().map(|fault| fault.position.unwrap().line).collect())
}

#[track_caller]
fn assert_says(message: &str, part: &str) {
    assert!(message.contains(part), "{part:?} is not in: {message}");
}
