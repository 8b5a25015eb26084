//! The formats that results come in, and the names by which clients ask for them.

/// The four kinds of query, by the results that they give.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum QueryForm {
    /// Gives rows of terms.
    Select,
    /// Gives true or false.
    Ask,
    /// Gives the triples of a template.
    Construct,
    /// Gives the triples about some nodes.
    Describe,
}

/// A format for query results or for graphs.
///
/// ```
/// use hopgrid_formats::output::{QueryForm, ResultFormat};
///
/// let default = ResultFormat::for_form(QueryForm::Select)[0];
/// assert_eq!(default.media_type(), "application/sparql-results+json");
/// assert!(!ResultFormat::DATASET.contains(&ResultFormat::Turtle));
/// ```
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ResultFormat {
    /// SPARQL results as JSON.
    Json,
    /// SPARQL results as XML.
    Xml,
    /// SPARQL results as comma-separated values, which drop datatypes and language tags.
    Csv,
    /// SPARQL results as tab-separated terms.
    Tsv,
    /// CSV that is safe to open in a spreadsheet: it has a byte-order mark, and no formulas.
    Spreadsheet,
    /// N-Triples.
    NTriples,
    /// N-Quads.
    NQuads,
    /// Turtle.
    Turtle,
    /// TriG.
    TriG,
    /// RDF/XML.
    RdfXml,
    /// JSON-LD, in expanded form.
    JsonLd,
}

impl ResultFormat {
    /// The formats that can hold one graph, the default first.
    pub const GRAPH: &[Self] =
        &[Self::NTriples, Self::Turtle, Self::RdfXml, Self::JsonLd, Self::NQuads, Self::TriG];
    /// The formats that can hold named graphs, the default first.
    pub const DATASET: &[Self] = &[Self::NQuads, Self::TriG, Self::JsonLd];
    /// The formats for a dataset that has no named graph, with the same default as any other.
    pub const DATASET_OR_GRAPH: &[Self] =
        &[Self::NQuads, Self::TriG, Self::JsonLd, Self::NTriples, Self::Turtle, Self::RdfXml];

    /// The formats that can hold the results of this form of query, the default first.
    pub fn for_form(form: QueryForm) -> &'static [Self] {
        match form {
            QueryForm::Select | QueryForm::Ask => {
                &[Self::Json, Self::Xml, Self::Csv, Self::Tsv, Self::Spreadsheet]
            }
            QueryForm::Construct | QueryForm::Describe => Self::GRAPH,
        }
    }

    /// The short names of the format, in lower case. The first is the usual one.
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Json => &["json", "srj"],
            Self::Xml => &["xml", "srx"],
            Self::Csv => &["csv"],
            Self::Tsv => &["tsv"],
            Self::Spreadsheet => &["spreadsheet"],
            Self::NTriples => &["nt", "ntriples", "n-triples"],
            Self::NQuads => &["nq", "nquads", "n-quads"],
            Self::Turtle => &["ttl", "turtle"],
            Self::TriG => &["trig"],
            Self::RdfXml => &["rdf", "rdfxml", "xml"],
            Self::JsonLd => &["jsonld", "json-ld", "json"],
        }
    }

    /// The value of `Content-Type`.
    pub fn content_type(self) -> &'static str {
        match self {
            Self::Json => "application/sparql-results+json",
            Self::Xml => "application/sparql-results+xml",
            Self::Csv | Self::Spreadsheet => "text/csv; charset=utf-8",
            Self::Tsv => "text/tab-separated-values; charset=utf-8",
            Self::NTriples => "application/n-triples",
            Self::NQuads => "application/n-quads",
            Self::Turtle => "text/turtle; charset=utf-8",
            Self::TriG => "application/trig",
            Self::RdfXml => "application/rdf+xml",
            Self::JsonLd => "application/ld+json",
        }
    }

    /// The registered media type.
    pub fn media_type(self) -> &'static str {
        let content_type = self.content_type();
        content_type.strip_suffix("; charset=utf-8").unwrap_or(content_type)
    }

    /// Other media types that clients use for the format.
    pub fn aliases(self) -> &'static [&'static str] {
        match self {
            Self::Json | Self::JsonLd => &["application/json"],
            Self::Xml | Self::RdfXml => &["application/xml", "text/xml"],
            Self::Tsv => &["text/tsv", "text/plain"],
            Self::NTriples => &["text/plain", "text/ntriples"],
            Self::NQuads => &["text/x-nquads", "text/nquads"],
            Self::Turtle => &["application/x-turtle", "application/turtle", "text/n3"],
            Self::TriG => &["application/x-trig", "text/trig"],
            Self::Csv | Self::Spreadsheet => &[],
        }
    }
}
