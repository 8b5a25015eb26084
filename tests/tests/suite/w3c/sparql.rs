//! The cases of the query and update languages.

use hopgrid_tests::{Response, Server};
use oxrdf::Quad;

use super::Verdict;
use super::compare::{distinct, same_quads, same_rows};
use super::manifest::{Case, Node};
use super::results::{Answer, quads, respell_number};
use super::stores::{Placement, Store, Stores, n_quads};

/// A file, and the graph that it goes into.
type DataFile = (String, Option<String>);

pub(super) fn run(case: &Case, stores: &mut Stores) -> Verdict {
    let action = case.node.the("mf:action");
    match &*case.kind {
        kind if kind.starts_with("Positive") => {
            let response = send(case, &action.text(), stores.any());
            // A request may be well formed and still fail: on a missing graph, or a refused host.
            let is_failure = is_syntax_error(&response) || response.status >= 500;
            if is_failure {
                Err(format!("status {}: {}", response.status, response.text()))
            } else {
                Ok(())
            }
        }
        kind if kind.starts_with("Negative") => {
            let response = send(case, &action.text(), stores.any());
            let why =
                || format!("no syntax error, but status {}: {}", response.status, response.text());
            if is_syntax_error(&response) { Ok(()) } else { Err(why()) }
        }
        "QueryEvaluationTest" | "CSVResultFormatTest" if case.name.contains("/service/") => {
            federated_query(case, &action, stores.placement)
        }
        "QueryEvaluationTest" | "CSVResultFormatTest" => {
            let files = data_files(case);
            let server = stores.with(Some(format!("{files:?}")), || read(case, &files));
            query(case, server, &str::to_owned)
        }
        "UpdateEvaluationTest" => {
            let server = stores.with(None, || read(case, &data_files(case)));
            update(case, server, server)
        }
        other => Err(format!("the runner does not know the type {other:?}")),
    }
}

/// Sends the update to `writer`, and judges what `reader` then holds.
pub(super) fn update(case: &Case, writer: &Server, reader: &Server) -> Verdict {
    let response = send(case, &case.node.the("mf:action").the("ut:request").text(), writer);
    if !response.is_success() {
        return Err(format!("status {}: {}", response.status, response.text()));
    }
    let dump = reader.request("GET", "/store").header("Accept", "application/n-quads");
    let dump = dump.header("Hopgrid-Min-Sequence", response.header("hopgrid-sequence").unwrap());
    let actual = quads("application/n-quads", &dump.send().ok().text())?;
    same_quads(&read(case, &listed_files(&case.node.the("mf:result"))), &actual)
}

fn is_syntax_error(response: &Response) -> bool {
    response.status == 400
        && response.text().contains("line ")
        && response.text().contains("column ")
}

/// The text of a request, with its file as its base.
fn request_text(case: &Case, file: &str) -> String {
    format!("BASE <{file}>\n{}", case.files.text(file))
}

fn send(case: &Case, file: &str, server: &Server) -> Response {
    let kind = if file.ends_with(".ru") { "update" } else { "query" };
    let media_type = format!("application/sparql-{kind}");
    server.request("POST", "/sparql").body(&media_type, request_text(case, file)).send()
}

/// The files that make a case's dataset: those in the manifest, and those after `FROM`.
pub(super) fn data_files(case: &Case) -> Vec<DataFile> {
    let Some(action) = case.node.get("mf:action") else { return Vec::new() };
    let mut files = listed_files(&action);
    if let Some(query) = action.get("qt:query").map(|query| query.text()) {
        let (folder, _) = query.rsplit_once('/').unwrap();
        let outside = outside_braces(&case.files.text(&query));
        let words: Vec<&str> = outside.split_whitespace().filter(|&word| word != "NAMED").collect();
        for pair in words.windows(2).filter(|pair| pair[0].eq_ignore_ascii_case("from")) {
            let file = format!("{folder}/{}", pair[1].trim_matches(['<', '>']));
            files.push((file.clone(), Some(file)));
        }
    }
    files.sort();
    files.dedup();
    files
}

pub(super) fn listed_files(node: &Node) -> Vec<DataFile> {
    let default = [node.all("qt:data"), node.all("ut:data")].concat();
    let named = [node.all("qt:graphData"), node.all("ut:graphData")].concat();
    let named = named.iter().map(|graph| {
        let file = graph.get("ut:graph").unwrap_or_else(|| graph.clone());
        (file.text(), Some(graph.get("rdfs:label").unwrap_or(file).text()))
    });
    default.iter().map(|file| (file.text(), None)).chain(named).collect()
}

pub(super) fn read(case: &Case, files: &[DataFile]) -> Vec<Quad> {
    files.iter().flat_map(|(file, graph)| case.files.quads(file, graph.as_deref())).collect()
}

/// The clauses of the outermost query, without comments.
fn outside_braces(query: &str) -> String {
    let mut depth = 0;
    let lines = query.lines().filter(|line| !line.trim_start().starts_with('#'));
    let characters = lines.flat_map(|line| line.chars().chain([' ']));
    characters
        .filter(|&c| {
            depth += i32::from(c == '{') - i32::from(c == '}');
            depth == 0 && c != '}'
        })
        .collect()
}

/// Runs the query. `relocate` puts the addresses of our servers into a text.
fn query(case: &Case, server: &Server, relocate: &dyn Fn(&str) -> String) -> Verdict {
    let text = request_text(case, &case.node.the("mf:action").the("qt:query").text());
    let result = case.node.the("mf:result").text();
    let (expected, accept) = Answer::expected(&case.files, &result, relocate);
    match (expected, Answer::of(&server.query(&relocate(&text), accept))?) {
        (Answer::Boolean(expected), Answer::Boolean(actual)) if expected == actual => Ok(()),
        (Answer::Graph(expected), Answer::Graph(actual)) => same_quads(&expected, &actual),
        (
            Answer::Table { variables, rows: mut expected },
            Answer::Table { variables: ours, rows: mut actual },
        ) if variables == ours => {
            // The standard fixes the type and the value of a computed number, but not its spelling.
            let words: Vec<String> = text
                .split(|c: char| !c.is_alphanumeric() && c != '_')
                .filter(|word| !word.is_empty())
                .map(str::to_owned)
                .collect();
            let is_computed = |name: &String| {
                words.windows(2).any(|pair| pair[0].eq_ignore_ascii_case("as") && pair[1] == *name)
            };
            for row in expected.iter_mut().chain(&mut actual) {
                let computed = row.iter_mut().zip(&variables).filter(|(_, name)| is_computed(name));
                computed.filter_map(|(term, _)| term.as_mut()).for_each(respell_number);
            }
            if case.node.get("mf:resultCardinality").is_some() && actual.len() <= expected.len() {
                (expected, actual) = (distinct(expected), distinct(actual));
            }
            let ordered = outside_braces(&text).to_lowercase().contains("order by");
            same_rows(&expected, &actual, ordered)
        }
        (expected, actual) => Err(format!("expected {expected:?}\nbut got {actual:?}")),
    }
}

/// Each endpoint of the case becomes a server on loopback. Any other host that the query names is
/// not on the servers' list, and is refused without being contacted.
fn federated_query(case: &Case, action: &Node, placement: Placement) -> Verdict {
    let start = |node: &Node, relocate: &dyn Fn(&str) -> String| {
        let data = relocate(&n_quads(&read(case, &listed_files(node))));
        Store::start(placement, &data, &["--remote-host", "127.0.0.1"])
    };
    let services = action.all("qt:serviceData");
    let endpoints: Vec<(String, Store)> = services
        .iter()
        .map(|node| (node.the("qt:endpoint").text(), start(node, &str::to_owned)))
        .collect();
    let relocate = |text: &str| {
        endpoints.iter().fold(text.to_owned(), |text, (iri, store)| {
            text.replace(iri, &store.server.url("/sparql"))
        })
    };
    query(case, &start(action, &relocate).server, &relocate)
}
