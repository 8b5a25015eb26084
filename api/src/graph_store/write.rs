//! Carries out a PUT, a POST or a DELETE, all or nothing.

use std::io::{self, Read};

use hopgrid_query::Control;
use hopgrid_storage::input::{Format, ReadOptions, ReadReport, Source};
use hopgrid_storage::{LoadOptions, Replace, Snapshot, Store};
use oxrdf::{GraphName, NamedNode};

use super::conditions::Conditions;
use super::target::{Target, find};
use crate::error::ApiError;
use crate::request::Upload;

pub(super) struct Change {
    pub(super) target: Target,
    pub(super) conditions: Conditions,
    /// Whether what the target held before is removed.
    pub(super) replaces: bool,
    /// Absent for a DELETE.
    pub(super) upload: Option<Upload>,
    /// Where the documents count as being, for their relative IRIs, unless there is a `base`.
    pub(super) address: String,
    pub(super) base: Option<String>,
    /// Whether an edge list starts with a header, if the request says.
    pub(super) header: Option<bool>,
    /// Whether the request says that the documents are edge lists, whatever they look like.
    pub(super) is_edge_list: bool,
    pub(super) options: ReadOptions,
    pub(super) control: Control,
}

pub(super) struct Done {
    /// Whether the target is a named graph that did not exist before.
    pub(super) created: bool,
    pub(super) sequence: u64,
    /// The quads that were new.
    pub(super) added: u64,
    pub(super) read: ReadReport,
}

impl Change {
    pub(super) fn apply(self, store: &Store) -> Result<Done, ApiError> {
        if matches!(self.target, Target::Union) {
            return Err(ApiError::bad_request("the union of the named graphs can only be read"));
        }
        // This spares parsing an upload in vain, and reads the graph for its digest before other
        // writers are kept waiting. Its verdict counts only where the data cannot be out of date.
        let snapshot = store.snapshot();
        let early = self.check(&snapshot);
        snapshot.ensure_intact()?;
        drop(snapshot);
        if store.cluster().is_none() {
            early?;
        }
        if let (Target::Named(name), None) = (&self.target, &self.upload) {
            return self.drop_graph(store, name);
        }
        let mut options = LoadOptions::default();
        options.read = self.options.clone();
        options.replace = match &self.target {
            _ if !self.replaces => Replace::Nothing,
            Target::Dataset | Target::Union => Replace::Everything,
            Target::Default => Replace::Graph(GraphName::DefaultGraph),
            Target::Named(name) => Replace::Graph(name.clone().into()),
        };
        let mut created = false;
        let report = store.load_if(self.sources()?, &options, |before| {
            created = !self.target.exists(before);
            self.check(before)
        })?;
        let mut sequence = report.sequence;
        // Adding no statements to a graph makes it exist all the same.
        if let Target::Named(name) = &self.target
            && created
            && report.added == 0
        {
            sequence = store.write(|write| write.create_graph(name.as_ref().into()))?.sequence;
        }
        Ok(Done { created, sequence, added: report.added, read: report.read })
    }

    /// Fails if the change may not follow `before`.
    fn check(&self, before: &Snapshot) -> Result<(), ApiError> {
        if let (Target::Named(name), None) = (&self.target, &self.upload) {
            find(before, name)?;
        }
        let has_no_document = self.upload.as_ref().is_some_and(Upload::is_absent);
        if self.replaces && has_no_document && self.target.has_triples(before) {
            return Err(ApiError::bad_request(
                "the request has no document, so it would only empty the graph; to do that, send \
                 DELETE, or an empty body with the Content-Type of an RDF format",
            ));
        }
        self.conditions.allow_change(self.target.exists(before), || self.target.digest(before))
    }

    fn drop_graph(&self, store: &Store, name: &NamedNode) -> Result<Done, ApiError> {
        let committed = store.write(|write| {
            self.check(&write.snapshot())?;
            write.drop_graph(name.as_ref().into(), |_| self.control.check().map_err(ApiError::from))
        })?;
        Ok(Done {
            created: false,
            sequence: committed.sequence,
            added: 0,
            read: ReadReport::default(),
        })
    }

    fn sources(&self) -> Result<Vec<Source<'_>>, ApiError> {
        let mut sources = Vec::new();
        for (document, content) in self.upload.iter().flat_map(Upload::documents) {
            let content = Cancellable(content, &self.control);
            let mut source = Source::reader(&document.name, content)
                .with_media_type(&document.content_type)?
                .with_location(&self.address)?;
            if let Some(base) = &self.base {
                source = source.with_base(base)?;
            }
            if self.is_edge_list {
                source = source.with_format(Format::Edges);
            }
            if let Some(header) = self.header {
                source = source.with_header(header);
            }
            sources.push(match &self.target {
                Target::Dataset | Target::Union => source,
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
