//! Documents in, chunks of statements out.

mod chunk;
mod error;
mod format;
mod options;
mod source;

use std::io::Read;
use std::sync::atomic::Ordering::Relaxed;

pub use chunk::Chunk;
use chunk::Kind;
pub use error::{InputError, SyntaxError};
pub use format::Format;
pub use options::{Progress, ReadOptions, ReadReport};
use source::Origin;
pub use source::Source;

use crate::TermView;

/// Parses the sources, and hands their statements to `sink` in order, on the caller's thread.
///
/// It stops at the first error, its own or the sink's. Chunks may have been handed over by then,
/// so a caller that promises all or nothing must be able to take them back.
pub fn read<'a, E: From<InputError>>(
    sources: impl IntoIterator<Item = Source<'a>>,
    options: &ReadOptions,
    sink: &mut dyn FnMut(Chunk) -> Result<(), E>,
) -> Result<ReadReport, E> {
    let mut report = ReadReport::default();
    for Source { origin, settings } in sources {
        let (name, reader): (_, std::io::Result<Box<dyn Read>>) = match origin {
            Origin::Path(path) => {
                (path.display().to_string(), std::fs::File::open(path).map(|f| Box::new(f) as _))
            }
            Origin::Stream { name, reader } => (name, Ok(reader)),
        };
        let failed = |error| InputError::Io { name: name.clone(), error };
        let mut reader = reader.map_err(failed)?;
        if name.ends_with(".gz") {
            reader = Box::new(flate2::read::MultiGzDecoder::new(reader));
        }
        let format = settings.format.or(Format::from_file_name(&name));
        let format = format.and_then(Format::rdf_format).unwrap_or(oxrdfio::RdfFormat::TriG);
        let mut parser = oxrdfio::RdfParser::from_format(format).rename_blank_nodes();
        if let Some(graph) = settings.graph {
            parser = parser.with_default_graph(graph);
        }
        let mut chunk = Chunk::default();
        for quad in parser.for_reader(reader) {
            let quad = quad.map_err(|error| failed(error.into()))?;
            let mut add = |term: oxrdf::TermRef<'_>| match term.into() {
                TermView::Iri { local, .. } => chunk.push_term(Kind::Iri, local, ""),
                TermView::Blank(label) => chunk.push_term(Kind::Blank, label, ""),
                TermView::Simple(value) => chunk.push_term(Kind::Simple, value, ""),
                TermView::Tagged { value, language } => {
                    chunk.push_term(Kind::Tagged, value, language)
                }
                TermView::Typed { value, datatype } => {
                    chunk.push_term(Kind::Typed, value, datatype)
                }
            };
            let row = [
                add(quad.subject.as_ref().into()),
                add(quad.predicate.as_ref().into()),
                add(quad.object.as_ref()),
                match &quad.graph_name {
                    oxrdf::GraphName::NamedNode(iri) => add(iri.into()),
                    oxrdf::GraphName::BlankNode(blank) => add(blank.into()),
                    oxrdf::GraphName::DefaultGraph => Chunk::DEFAULT_GRAPH,
                },
            ];
            chunk.quads.push(row);
        }
        report.documents += 1;
        report.statements += chunk.quads.len() as u64;
        if let Some(progress) = &options.progress {
            progress.statements.store(report.statements, Relaxed);
        }
        sink(chunk)?;
    }
    Ok(report)
}
