//! Carries out a PUT, a POST or a DELETE, all or nothing.

use std::io::{self, Read};

use hopgrid_query::Control;
use hopgrid_storage::input::{ReadOptions, ReadReport, Source};
use hopgrid_storage::{LoadOptions, Replace, Store};
use oxrdf::{GraphName, NamedNode};

use super::{Target, find};
use crate::error::ApiError;
use crate::request::Upload;

pub(super) struct Change {
    pub(super) target: Target,
    /// Whether what the target held before is removed.
    pub(super) replaces: bool,
    /// Absent for a DELETE.
    pub(super) upload: Option<Upload>,
    /// Where the documents count as being, for their relative IRIs, unless there is a `base`.
    pub(super) address: String,
    pub(super) base: Option<String>,
    /// Whether an edge list starts with a header, if the request says.
    pub(super) header: Option<bool>,
    pub(super) options: ReadOptions,
    pub(super) control: Control,
}

pub(super) struct Done {
    /// Whether the target is a named graph that did not exist before.
    pub(super) created: bool,
    pub(super) sequence: u64,
    pub(super) read: ReadReport,
}

impl Change {
    pub(super) fn apply(mut self, store: &Store) -> Result<Done, ApiError> {
        let mut created = false;
        if let Target::Named(name) = &self.target {
            if self.upload.is_none() {
                return self.drop_graph(store, name);
            }
            created = find(&store.snapshot(), name).is_err();
        }
        let mut options = LoadOptions::default();
        options.read = self.options.clone();
        options.replace = match &self.target {
            _ if !self.replaces => Replace::Nothing,
            Target::Dataset => Replace::Everything,
            Target::Default => Replace::Graph(GraphName::DefaultGraph),
            Target::Named(name) => Replace::Graph(name.clone().into()),
        };
        let report = store.load(self.sources()?, &options)?;
        let mut sequence = report.sequence;
        // Adding no statements to a graph makes it exist all the same.
        if let Target::Named(name) = &self.target
            && created
            && report.added == 0
        {
            sequence = store.write(|write| write.create_graph(name.as_ref().into()))?.sequence;
        }
        Ok(Done { created, sequence, read: report.read })
    }

    fn drop_graph(&self, store: &Store, name: &NamedNode) -> Result<Done, ApiError> {
        let committed = store.write(|write| {
            find(&write.snapshot(), name)?;
            write.drop_graph(name.as_ref().into(), |_| self.control.check().map_err(ApiError::from))
        })?;
        Ok(Done { created: false, sequence: committed.sequence, read: ReadReport::default() })
    }

    fn sources(&mut self) -> Result<Vec<Source<'_>>, ApiError> {
        let mut sources = Vec::new();
        for document in self.upload.iter_mut().flat_map(|upload| &mut upload.documents) {
            let content = Cancellable(&mut document.content, &self.control);
            let mut source = Source::reader(&document.name, content)
                .with_media_type(&document.content_type)?
                .with_location(&self.address)?;
            if let Some(base) = &self.base {
                source = source.with_base(base)?;
            }
            if let Some(header) = self.header {
                source = source.with_header(header);
            }
            sources.push(match &self.target {
                Target::Dataset => source,
                Target::Default => source.triples_only(),
                Target::Named(name) => source.triples_only().with_graph(name.clone()),
            });
        }
        Ok(sources)
    }
}

/// Fails a load whose client has left.
struct Cancellable<'a, R>(R, &'a Control);

impl<R: Read> Read for Cancellable<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        self.1.check().map_err(|_| io::Error::other(ApiError::cancelled()))?;
        self.0.read(buffer)
    }
}
