//! Reads the answers to queries, expected and actual, into one form.

use hopgrid_tests::Response;
use oxrdf::vocab::xsd;
use oxrdf::{BlankNode, Literal, Quad, Term};
use oxrdfio::{RdfFormat, RdfParser};
use serde_json::{Map, Value};
use sparesults::{QueryResultsFormat, QueryResultsParser, SliceQueryResultsParserOutput};

use super::compare::Row;
use super::manifest::{Files, Node};

#[derive(Debug)]
pub(super) enum Answer {
    Boolean(bool),
    /// The columns are in the order of their names.
    Table {
        variables: Vec<String>,
        rows: Vec<Row>,
    },
    Graph(Vec<Quad>),
}

impl Answer {
    /// The answer in a file, and the media type in which to ask for ours.
    pub(super) fn expected(
        files: &Files,
        iri: &str,
        relocate: &dyn Fn(&str) -> String,
    ) -> (Self, &'static str) {
        if let Some(format) = QueryResultsFormat::from_extension(iri.rsplit('.').next().unwrap()) {
            return (
                Self::parse(format, &relocate(&files.text(iri))).unwrap(),
                format.media_type(),
            );
        }
        let quads = files.quads(iri, None);
        match Node::instances(&quads, "rs:ResultSet").pop() {
            Some(set) => (Self::described(&set), QueryResultsFormat::Json.media_type()),
            None => (Self::Graph(quads), RdfFormat::Turtle.media_type()),
        }
    }

    /// The answer in a response, read as its `Content-Type` says.
    pub(super) fn of(response: &Response) -> Result<Self, String> {
        let (media_type, text) =
            (response.header("content-type").unwrap_or_default(), response.text());
        if !response.is_success() {
            return Err(format!("status {}: {text}", response.status));
        }
        let answer =
            if ["sparql-results", "csv", "tab-separated"].iter().any(|t| media_type.contains(t)) {
                Self::parse(QueryResultsFormat::from_media_type(media_type).unwrap(), &text)
            } else {
                quads(media_type, &text).map(Self::Graph)
            };
        answer.map_err(|error| format!("{error} in this {media_type}:\n{text}"))
    }

    fn table(mut variables: Vec<String>, rows: impl Iterator<Item = Vec<(String, Term)>>) -> Self {
        variables.sort();
        let row = |bindings: Vec<(String, Term)>| {
            assert!(bindings.iter().all(|(name, _)| variables.contains(name)), "{bindings:?}");
            let value = |wanted| bindings.iter().find(|(name, _)| name == wanted);
            variables.iter().map(|name| value(name).map(|(_, term)| term.clone())).collect()
        };
        Self::Table { rows: rows.map(row).collect(), variables }
    }

    fn parse(format: QueryResultsFormat, text: &str) -> Result<Self, String> {
        if format == QueryResultsFormat::Csv {
            return Ok(Self::csv(text));
        }
        let mut text = text.to_owned();
        if format == QueryResultsFormat::Json {
            // The format allows further members, such as our `meta`, but this parser does not.
            let mut members: Map<_, _> = serde_json::from_str(&text).map_err(|e| e.to_string())?;
            members.remove("meta");
            text = Value::Object(members).to_string();
        }
        match QueryResultsParser::from_format(format).for_slice(&text).map_err(|e| e.to_string())? {
            SliceQueryResultsParserOutput::Boolean(value) => Ok(Self::Boolean(value)),
            SliceQueryResultsParserOutput::Solutions(solutions) => {
                let variables = solutions.variables().iter().map(|v| v.as_str().into()).collect();
                let solutions: Result<Vec<_>, _> = solutions.collect();
                let rows = solutions.map_err(|error| error.to_string())?.into_iter().map(|row| {
                    row.iter().map(|(name, term)| (name.as_str().into(), term.clone())).collect()
                });
                Ok(Self::table(variables, rows))
            }
        }
    }

    /// CSV has no types, so cells stay as written, quotes and all. No case has a line break in one.
    fn csv(text: &str) -> Self {
        let mut lines = text.lines().map(|line| {
            let mut quoted = false;
            let separates = move |c| {
                quoted ^= c == '"';
                c == ',' && !quoted
            };
            line.split(separates).map(str::to_owned).collect::<Vec<_>>()
        });
        let variables = lines.next().unwrap_or_default();
        let term = |cell: String| match cell.strip_prefix("_:") {
            Some(label) => Term::from(BlankNode::new(label).unwrap()),
            None => Literal::from(cell).into(),
        };
        let row = |cells: Vec<String>| {
            variables.iter().cloned().zip(cells.into_iter().map(term)).collect()
        };
        Self::table(variables.clone(), lines.map(row))
    }

    /// A result set in the RDF vocabulary of the SPARQL 1.0 suite.
    fn described(set: &Node) -> Self {
        if let Some(value) = set.get("rs:boolean") {
            return Self::Boolean(value.text() == "true");
        }
        let mut solutions = set.all("rs:solution");
        solutions.sort_by_key(|row| row.get("rs:index").map(|n| n.text().parse::<u32>().unwrap()));
        let binding = |node: &Node| (node.the("rs:variable").text(), node.the("rs:value").term);
        let rows = solutions.iter().map(|row| row.all("rs:binding").iter().map(binding).collect());
        Self::table(set.all("rs:resultVariable").iter().map(Node::text).collect(), rows)
    }
}

pub(super) fn quads(media_type: &str, text: &str) -> Result<Vec<Quad>, String> {
    let format = RdfFormat::from_media_type(media_type).ok_or("the media type is not RDF")?;
    let quads: Result<_, _> = RdfParser::from_format(format).for_slice(text).collect();
    quads.map_err(|error| error.to_string())
}

/// Gives a number one spelling for its value, and keeps its type.
pub(super) fn respell_number(term: &mut Term) {
    let Term::Literal(literal) = term else { return };
    let value = match literal.datatype() {
        xsd::FLOAT => literal.value().parse::<f32>().ok().map(|value| value.to_string()),
        xsd::DOUBLE | xsd::DECIMAL => {
            literal.value().parse::<f64>().ok().map(|value| value.to_string())
        }
        xsd::INTEGER => literal.value().parse::<i128>().ok().map(|value| value.to_string()),
        _ => None,
    };
    if let Some(value) = value {
        *literal = Literal::new_typed_literal(value, literal.datatype());
    }
}
