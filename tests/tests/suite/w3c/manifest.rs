//! Walks manifests, and reads the files that they name.

use std::fs;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use oxrdf::vocab::rdf;
use oxrdf::{Graph, NamedNode, NamedNodeRef, NamedOrBlankNodeRef, Quad, Term, Triple};
use oxrdfio::{RdfFormat, RdfParser};

/// Where the suites are published. Their files have IRIs below it, and are never fetched.
const HOME: &str = "https://w3c.github.io/rdf-tests/";

const PREFIXES: [(&str, &str); 9] = [
    ("mf", "http://www.w3.org/2001/sw/DataAccess/tests/test-manifest#"),
    ("qt", "http://www.w3.org/2001/sw/DataAccess/tests/test-query#"),
    ("rs", "http://www.w3.org/2001/sw/DataAccess/tests/result-set#"),
    ("ut", "http://www.w3.org/2009/sparql/tests/test-update#"),
    ("sd", "http://www.w3.org/ns/sparql-service-description#"),
    ("ht", "http://www.w3.org/2011/http#"),
    ("cnt", "http://www.w3.org/2011/content#"),
    ("rdf", "http://www.w3.org/1999/02/22-rdf-syntax-ns#"),
    ("rdfs", "http://www.w3.org/2000/01/rdf-schema#"),
];

/// The IRI of a prefixed name.
pub(super) fn iri(name: &str) -> NamedNode {
    let (prefix, local) = name.split_once(':').unwrap();
    let (_, namespace) = PREFIXES.iter().find(|(known, _)| *known == prefix).unwrap();
    NamedNode::new_unchecked(format!("{namespace}{local}"))
}

/// A term, with the graph that describes it.
#[derive(Clone)]
pub(super) struct Node {
    graph: Arc<Graph>,
    pub(super) term: Term,
}

impl Node {
    /// The nodes of a class.
    pub(super) fn instances(quads: &[Quad], class: &str) -> Vec<Self> {
        let graph: Arc<Graph> = Arc::new(quads.iter().cloned().map(Triple::from).collect());
        let class = iri(class);
        let subjects = graph.subjects_for_predicate_object(rdf::TYPE, &class);
        subjects
            .map(|node| Self { graph: Arc::clone(&graph), term: node.into_owned().into() })
            .collect()
    }

    pub(super) fn all(&self, property: &str) -> Vec<Self> {
        let subject: NamedOrBlankNodeRef<'_> = match &self.term {
            Term::NamedNode(node) => node.into(),
            Term::BlankNode(node) => node.into(),
            _ => return Vec::new(),
        };
        let property = iri(property);
        let objects = self.graph.objects_for_subject_predicate(subject, &property);
        objects.map(|term| Self { graph: Arc::clone(&self.graph), term: term.into() }).collect()
    }

    pub(super) fn get(&self, property: &str) -> Option<Self> {
        self.all(property).pop()
    }

    #[track_caller]
    pub(super) fn the(&self, property: &str) -> Self {
        self.get(property).unwrap_or_else(|| panic!("{} has no {property}", self.term))
    }

    /// The members of the list that is a property's value.
    pub(super) fn list(&self, property: &str) -> Vec<Self> {
        let cells = std::iter::successors(self.get(property), |cell| cell.get("rdf:rest"));
        cells.filter_map(|cell| cell.get("rdf:first")).collect()
    }

    /// An IRI, or a literal's lexical form.
    pub(super) fn text(&self) -> String {
        match &self.term {
            Term::NamedNode(node) => node.as_str().to_owned(),
            Term::Literal(literal) => literal.value().to_owned(),
            other => other.to_string(),
        }
    }

    /// What follows the `#` of an IRI.
    pub(super) fn local_name(&self) -> String {
        self.text().rsplit('#').next().unwrap().to_owned()
    }
}

/// One entry of a manifest.
pub(super) struct Case {
    /// The manifest's folder and the entry's local name: `sparql11/bind/bind01`.
    pub(super) name: String,
    /// The local name of its type.
    pub(super) kind: String,
    pub(super) node: Node,
    pub(super) files: Files,
}

/// The files of the suites, by their IRIs.
#[derive(Clone)]
pub(super) struct Files(PathBuf);

impl Files {
    pub(super) fn path(&self, iri: &str) -> PathBuf {
        self.0.join(iri.strip_prefix(HOME).unwrap_or_else(|| panic!("{iri} is not a test file")))
    }

    pub(super) fn text(&self, iri: &str) -> String {
        fs::read_to_string(self.path(iri)).unwrap_or_else(|error| panic!("{iri}: {error}"))
    }

    /// The statements of a file, with blank nodes of their own, put into a graph if one is named.
    pub(super) fn quads(&self, iri: &str, graph: Option<&str>) -> Vec<Quad> {
        let format = RdfFormat::from_extension(iri.rsplit('.').next().unwrap()).unwrap();
        let mut parser = RdfParser::from_format(format).with_base_iri(iri).unwrap();
        if let Some(graph) = graph {
            parser = parser.with_default_graph(NamedNodeRef::new(graph).unwrap());
        }
        let text = self.text(iri);
        let quads: Result<_, _> = parser.rename_blank_nodes().for_slice(&text).collect();
        quads.unwrap_or_else(|error| panic!("{iri}: {error}"))
    }
}

/// The cases of a manifest and of those that it includes.
pub(super) fn cases(root: &Path, manifest: &str) -> Vec<Case> {
    let files = Files(root.to_owned());
    let folders: Vec<&str> = manifest.split('/').collect();
    let folder = folders[1..folders.len() - 1].join("/");
    let mut found = Vec::new();
    for manifest in Node::instances(&files.quads(&format!("{HOME}{manifest}"), None), "mf:Manifest")
    {
        for included in manifest.list("mf:include") {
            // The suites of RDF 1.2 include those of 1.1, which have tests of their own.
            if !included.text().contains("rdf/rdf11/") || folder.starts_with("rdf11") {
                found.extend(cases(root, included.text().strip_prefix(HOME).unwrap()));
            }
        }
        found.extend(manifest.list("mf:entries").into_iter().map(|node| Case {
            name: format!("{folder}/{}", node.local_name()),
            kind: node.get("rdf:type").map(|kind| kind.local_name()).unwrap_or_default(),
            node,
            files: files.clone(),
        }));
    }
    found
}
