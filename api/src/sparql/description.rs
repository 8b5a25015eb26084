//! The SPARQL 1.1 Service Description, with the dataset's sizes in the VoID vocabulary.

use std::io::{self, Write};
use std::sync::Arc;

use axum::http::HeaderValue;
use axum::http::header::VARY;
use axum::http::request::Parts;
use axum::response::Response;
use hopgrid_formats::output::{ResultFormat, Writer};
use hopgrid_storage::{GraphSet, Snapshot, TermView};

use super::Endpoint;
use crate::error::ApiError;
use crate::metrics::OperationKind;
use crate::reply;
use crate::request::{Parameters, negotiate};

/// The most predicates, and the most graphs, that are described one by one.
const LISTED: usize = 1000;

pub(super) async fn answer(
    endpoint: &Arc<Endpoint>,
    only: Option<OperationKind>,
    request: &Parts,
    parameters: &Parameters,
) -> Result<Response, ApiError> {
    use ResultFormat::*;
    let offers = [Turtle, NTriples, RdfXml, JsonLd, NQuads, TriG];
    let format = negotiate(&request.headers, parameters, &offers)?;
    let address = endpoint.dataset.own_iri(&request.headers, request.uri.path());
    let shared = Arc::clone(endpoint);
    let write = move |out: &mut dyn Write| {
        let mut description = Description(Writer::new(format, out));
        description.0.start(&[]);
        description.service(&shared, only, &address)?;
        let snapshot = shared.dataset.store.snapshot();
        description.dataset(&snapshot)?;
        snapshot.ensure_intact().map_err(io::Error::other)?;
        description.0.finish()
    };
    let mut response =
        reply::stream(&endpoint.admission, &request.headers, format.content_type(), write).await?;
    response.headers_mut().append(VARY, HeaderValue::from_static("Accept"));
    Ok(response)
}

const fn iri<'a>(namespace: &'a str, local: &'a str) -> TermView<'a> {
    TermView::Iri { namespace, local }
}

const fn sd(local: &str) -> TermView<'_> {
    iri("http://www.w3.org/ns/sparql-service-description#", local)
}

const fn void(local: &str) -> TermView<'_> {
    iri("http://rdfs.org/ns/void#", local)
}

const fn format(local: &str) -> TermView<'_> {
    iri("http://www.w3.org/ns/formats/", local)
}

const TYPE: TermView<'_> = iri("http://www.w3.org/1999/02/22-rdf-syntax-ns#", "type");
const DATASET: TermView<'_> = TermView::Blank("dataset");

struct Description<W>(Writer<W>);

impl<W: Write> Description<W> {
    fn service(
        &mut self,
        endpoint: &Endpoint,
        only: Option<OperationKind>,
        address: &str,
    ) -> io::Result<()> {
        let mut say = |predicate, object| self.say(TermView::Blank("service"), predicate, object);
        say(TYPE, sd("Service"))?;
        say(sd("endpoint"), iri("", address))?;
        let graph_formats = ["N-Triples", "N-Quads", "Turtle", "TriG", "RDF_XML", "JSON-LD"];
        if only != Some(OperationKind::Update) {
            say(sd("supportedLanguage"), sd("SPARQL10Query"))?;
            say(sd("supportedLanguage"), sd("SPARQL11Query"))?;
            let result_formats = [
                "SPARQL_Results_JSON",
                "SPARQL_Results_XML",
                "SPARQL_Results_CSV",
                "SPARQL_Results_TSV",
            ];
            for name in result_formats.into_iter().chain(graph_formats) {
                say(sd("resultFormat"), format(name))?;
            }
        }
        if only != Some(OperationKind::Query) && !endpoint.config.read_only {
            say(sd("supportedLanguage"), sd("SPARQL11Update"))?;
            for name in graph_formats {
                say(sd("inputFormat"), format(name))?;
            }
        }
        say(sd("feature"), sd("EmptyGraphs"))?;
        if endpoint.config.union_default_graph {
            say(sd("feature"), sd("UnionDefaultGraph"))?;
        }
        if !endpoint.config.remote_hosts.is_empty() {
            say(sd("feature"), sd("BasicFederatedQuery"))?;
        }
        say(sd("defaultEntailmentRegime"), iri("http://www.w3.org/ns/entailment/", "Simple"))?;
        say(sd("defaultDataset"), DATASET)
    }

    /// Gives only counts that are exact, and that the store knows without a scan.
    fn dataset(&mut self, snapshot: &Snapshot) -> io::Result<()> {
        self.say(DATASET, TYPE, sd("Dataset"))?;
        self.say(DATASET, TYPE, void("Dataset"))?;
        self.count(DATASET, "triples", snapshot.len())?;

        let mut predicates: Vec<_> = (snapshot.predicates().into_iter())
            .map(|predicate| {
                (snapshot.within(&GraphSet::DEFAULT).quad_count(Some(predicate)), predicate)
            })
            .filter(|&(triples, _)| triples > 0)
            .collect();
        predicates.sort_unstable_by(|a, b| b.cmp(a));
        let default = TermView::Blank("default");
        self.say(DATASET, sd("defaultGraph"), default)?;
        self.graph(default, predicates.iter().map(|&(triples, _)| triples).sum())?;
        self.count(default, "properties", predicates.len() as u64)?;
        for (number, &(triples, predicate)) in predicates.iter().take(LISTED).enumerate() {
            let partition = TermView::Blank(&format!("property{number}"));
            self.say(default, void("propertyPartition"), partition)?;
            self.say(partition, void("property"), snapshot.view(predicate))?;
            self.count(partition, "triples", triples)?;
        }

        for (number, name) in snapshot.graphs().into_iter().take(LISTED).enumerate() {
            let named = TermView::Blank(&format!("named{number}"));
            let graph = TermView::Blank(&format!("graph{number}"));
            self.say(DATASET, sd("namedGraph"), named)?;
            self.say(named, TYPE, sd("NamedGraph"))?;
            self.say(named, sd("name"), snapshot.view(name))?;
            self.say(named, sd("graph"), graph)?;
            self.graph(graph, snapshot.graph_len(name))?;
        }
        Ok(())
    }

    fn graph(&mut self, graph: TermView<'_>, triples: u64) -> io::Result<()> {
        self.say(graph, TYPE, sd("Graph"))?;
        self.say(graph, TYPE, void("Dataset"))?;
        self.count(graph, "triples", triples)
    }

    fn count(&mut self, subject: TermView<'_>, property: &str, count: u64) -> io::Result<()> {
        let datatype = oxrdf::vocab::xsd::INTEGER.as_str();
        self.say(subject, void(property), TermView::Typed { value: &count.to_string(), datatype })
    }

    fn say(&mut self, s: TermView<'_>, p: TermView<'_>, o: TermView<'_>) -> io::Result<()> {
        self.0.row(&[Some(s), Some(p), Some(o)])
    }
}
